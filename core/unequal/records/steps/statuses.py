"""Reading who responded, from a column of true and false or from one of statuses."""

import unicodedata
from collections import Counter
from itertools import combinations, compress
from typing import NamedTuple

import numpy as np

from unequal.data.variables import Variable
from unequal.model.errors import InputError, listing, warn
from unequal.model.inputs.validation import Mask
from unequal.options.weighting import Adjusting
from unequal.records.format.cell_values import value_of
from unequal.weighting.adjusting import Statuses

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


def read(response: Variable, step: Adjusting, counted: Mask) -> Statuses:
    """Read each row's status. Only the `counted` rows need one."""
    table, name = response.table, str(step.response)
    if not step.responded:
        values = table.numbers(name, missing=True)
        problem = "is neither true nor false. Set `responded` to the value that marks a respondent."
        table.refuse(name, counted & (values != 0) & (values != 1), problem)
        return Statuses.read(values == 1, None, None, len(table))
    cells, named = _cells(response), _named(response, step)
    for (one, first), (other, second) in combinations(named.items(), 2):
        if both := set(first) & set(second):
            raise InputError(f"{min(both)!r} is given for both `{one}` and `{other}`.")
    if absent := [value for values in named.values() for value in values if value not in cells]:
        message = f"No row has {listing(absent)} in {name}; it has {listing(sorted(set(cells)))}."
        if set(named["responded"]) <= set(absent):
            raise InputError(message, "responded")
        warn(message)
    _warn_of_near_misses(f"{table.source}: {name}", Counter(compress(cells, counted)), named)
    responded, unknown, ineligible = (np.isin(cells, values) for values in named.values())
    return Statuses(responded, ~ineligible, unknown)


def tally(response: Variable, step: Adjusting, counted: Mask) -> list[Status]:
    """Count the rows of each status, those of respondents first."""
    named, counts = _named(response, step), Counter(compress(_cells(response), counted))
    groups = {
        "respondent": named["responded"],
        "nonrespondent": _others(counts, named),
        "unknown eligibility": named["unknown"],
        "ineligible": named["ineligible"],
    }
    return [
        Status(value, taken_as, counts[value])
        for taken_as, values in groups.items()
        for value in dict.fromkeys(values)
    ]


def _cells(response: Variable) -> list[str]:
    """Give each row's status, by its label if it has one."""
    cells, labels = response.table.texts(response.name), response.value_labels
    return list(map(labels.shown, cells)) if labels else cells


def _named(response: Variable, step: Adjusting) -> dict[str, list[str]]:
    """Spell the statuses that each option names, by code or by label, as those are spelt."""
    labels = response.value_labels
    return {
        option: [labels.shown(labels.code_of(value)) for value in getattr(step, option)]
        for option in ("responded", "unknown", "ineligible")
    }


def _others(counts: Counter[str], named: dict[str, list[str]]) -> list[str]:
    return sorted(set(counts).difference(*named.values()))


def _warn_of_near_misses(subject: str, counts: Counter[str], named: dict[str, list[str]]) -> None:
    others = _others(counts, named)
    for option, values in named.items():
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
