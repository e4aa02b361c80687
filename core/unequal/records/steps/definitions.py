"""The definitions that commands and records give as NAME=EXPRESSION."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from unequal.data import expressions
from unequal.data.dataset import Dataset
from unequal.model.inputs.validation import Mask
from unequal.options.reading import split_definition
from unequal.tables.headers import folded
from unequal.tables.table import Table


class Behind(NamedTuple):
    """What some columns rest on."""

    definitions: list[str]
    #: The names that no definition gives. Those from an expression may be its keywords.
    names: list[str]


def behind(names: Iterable[str], definitions: Sequence[str]) -> Behind:
    """Trace some columns back through the definitions, to those of the file."""
    open_names, used = {folded(name): name for name in names}, []
    for text in reversed(definitions):
        name, expression = split_definition(text)
        if open_names.pop(folded(name), None):
            used.append(text)
            words = [expression, *expressions.names_in(expression)]
            open_names |= {folded(word): word for word in words}
    return Behind(used[::-1], list(open_names.values()))


def in_the_file(
    table: Table, columns: Mapping[str, bool], definitions: Sequence[str]
) -> dict[str, bool]:
    """Put the file's columns in place of any defined ones. Each says if it is read as numbers."""
    used = behind(columns, definitions).definitions
    beneath = filter(table.find, behind(names_of(used), used).names)
    return dict.fromkeys(beneath, True) | {name: columns[name] for name in undefined(columns, used)}


def names_of(definitions: Sequence[str]) -> list[str]:
    """Name the columns that some definitions make."""
    return [split_definition(text)[0] for text in definitions]


def undefined(names: Iterable[str], definitions: Sequence[str]) -> list[str]:
    """Keep the names that no definition gives."""
    given = set(map(folded, names_of(definitions)))
    return [name for name in names if folded(name) not in given]


def check(definitions: Sequence[str]) -> None:
    """Refuse, before any work, an expression that may not be run."""
    for text in definitions:
        expressions.check(split_definition(text)[1], "define")


def defined(data: Dataset, definitions: Sequence[str], counted: Mask) -> Dataset:
    """Add each column in turn. Only the `counted` rows can cause a warning."""
    for name, expression in map(split_definition, definitions):
        data = data.defined(data.find(name) or name, expression, counted)
    return data
