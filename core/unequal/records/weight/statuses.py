"""Reading who responded, from a column of true and false or from one of statuses."""

import unicodedata
from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np

from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.labels import spell
from unequal.model.inputs.validation import Mask
from unequal.options.weighting import Adjusting
from unequal.records.format.cell_values import value_of
from unequal.tables.table import Table

#: Shorter words that differ by one letter, such as "sent" and "went", are seldom slips.
_SHORTEST_WITH_A_SLIP = 5


class Status(NamedTuple):
    """A value in the column of statuses, how it was taken, and how many rows have it."""

    value: str
    taken_as: str
    rows: int

    @property
    def shown(self) -> str:
        """The value, as a table shows it."""
        return self.value or "(blank)"


def read(table: Table, step: Adjusting, counted: Mask) -> tuple[Mask, Mask]:
    """Say which rows responded, and which are eligible. Only the `counted` rows need a status."""
    name = str(step.response)
    if not step.responded:
        values = table.numbers(name, missing=True)
        problem = "is neither true nor false. Set `responded` to the value that marks a respondent."
        table.refuse(name, counted & (values != 0) & (values != 1), problem)
        return values == 1, np.ones(len(table), dtype=bool)
    cells = table.texts(name)
    responded, ineligible = _named(step)
    if both := set(responded) & set(ineligible):
        raise InputError(f"{min(both)!r} is given for both `responded` and `ineligible`.")
    if absent := [value for value in (*responded, *ineligible) if value not in cells]:
        message = f"No row has {listing(absent)} in {name}; it has {listing(sorted(set(cells)))}."
        if set(responded) <= set(absent):
            raise InputError(message, "responded")
        warn(message)
    _warn_of_near_misses(f"{table.source}: {name}", Counter(compress(cells, counted)), step)
    return np.isin(cells, responded), ~np.isin(cells, ineligible)


def tally(table: Table, step: Adjusting, counted: Mask) -> list[Status]:
    """Count the rows of each status: respondents, nonrespondents, and then the ineligible."""
    if not (step.response and step.responded):
        return []
    responded, ineligible = _named(step)
    counts = Counter(compress(table.texts(step.response), counted))
    others = sorted(counts.keys() - {*responded, *ineligible})
    groups = {"respondent": responded, "nonrespondent": others, "ineligible": ineligible}
    return [
        Status(value, taken_as, counts[value])
        for taken_as, values in groups.items()
        for value in dict.fromkeys(values)
    ]


def _named(step: Adjusting) -> tuple[list[str], list[str]]:
    """Spell the statuses of respondents, and of ineligible units, as cells are spelt."""
    return list(map(spell, step.responded)), list(map(spell, step.ineligible))


def _warn_of_near_misses(subject: str, counts: Counter[str], step: Adjusting) -> None:
    responded, ineligible = _named(step)
    others = sorted(counts.keys() - {*responded, *ineligible})
    for option, values in (("responded", responded), ("ineligible", ineligible)):
        near = [cell for cell in others if any(_is_near(cell, value) for value in values)]
        if near:
            rows = sum(counts[cell] for cell in near)
            warn(
                f"{subject} has {listing(map(repr, near))} in {rows:,} row{'s' * (rows > 1)}, "
                f"taken as nonresponse though close to {listing(map(repr, values))}. If the same "
                f"is meant, weight the sample with each spelling in `{option}`, or correct them."
            )


def _is_near(cell: str, value: str) -> bool:
    """Say whether two statuses differ only by letter case, punctuation or one slip of typing."""
    if cell and value_of(cell) == value_of(value) != "":  # as 01 and 1
        return True
    one, other = _bare(cell), _bare(value)
    if not (one and other) or one.isdigit():  # the sign and the point of a code mean something
        return False
    if one == other:
        return True
    same_digits = [*filter(str.isdigit, one)] == [*filter(str.isdigit, other)]
    long_enough = len(other) >= _SHORTEST_WITH_A_SLIP
    return same_digits and long_enough and bool(_less_a_letter(one) & _less_a_letter(other))


def _bare(status: str) -> str:
    """Keep only the letters and digits, in one case and width."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", status).casefold()))


def _less_a_letter(word: str) -> set[str]:
    """Give a word, and what is left of it without each letter.

    Two words share one of these if a letter was added, dropped, changed or moved.
    """
    return {word[:k] + word[k + 1 :] for k in range(len(word) + 1)}
