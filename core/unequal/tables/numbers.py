"""Reading text as numbers, under either decimal mark."""

from collections.abc import Collection
from typing import Literal, TypeAlias

import polars as pl

from unequal.model.validation import MISSING_TEXT
from unequal.options.stored import Strict

Mark: TypeAlias = Literal[".", ","]


class Style(Strict):
    """What is known of a file that bears on whether 1,234 is over a thousand."""

    delimiter: str | None = None
    stated: Mark | None = None  #: by the user
    evidence: Mark | None = None  #: from the first rows of all its numeric columns

    def settle(self, seen: Collection[str]) -> Mark | None:
        """Give the decimal mark for a column whose own cells, with the marks `seen`, fit both."""
        if self.stated:
            return self.stated
        if self.delimiter == ",":  # where the decimal mark is a comma, semicolons separate
            return "," if self.evidence == "," and "." not in seen else "."
        if self.evidence:
            return self.evidence
        return "." if self.delimiter != ";" and "," not in seen else None


def _pattern(mark: str) -> str:
    other = "," if mark == "." else "."
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:[{sep}][0-9]{{3}})+" for sep in (other, " ", "'"))
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if mark == "." else ""
    whole = rf"(?:[0-9]+|{grouped}{lakhs})"
    return rf"^[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[+-]?[0-9]+)?$"


def tidy(cells: pl.Series) -> pl.Series:
    """Trim and unify the spelling of would-be numbers; missing ones become null."""
    text = cells.str.strip_chars().str.to_lowercase()
    text = text.str.replace_many(["\u00a0", "\u202f", "\u2009", "\u2019", "\u2212"], [*"   '-"])
    return text.replace(["true", "false"], ["1", "0"]).set(text.is_in(MISSING_TEXT), None)


def fits(text: pl.Series, mark: str) -> pl.Series:
    """Say which tidied cells are numbers under a mark. Missing cells fit both."""
    return text.str.contains(_pattern(mark)).fill_null(True)


def convert(text: pl.Series, mark: str) -> pl.Series:
    """Read tidied cells that fit the mark."""
    other = "," if mark == "." else "."
    return text.str.replace_many([other, " ", "'", mark], ["", "", "", "."]).cast(pl.Float64)


def evidence(frame: pl.DataFrame) -> Mark | None:
    """Give the mark that the numeric columns show beyond doubt, if they agree."""
    found: set[Mark] = set()
    for column in frame.head(2000).select(pl.col(pl.String)):
        if column.str.contains("[.,]").any():
            text = tidy(column)
            point, comma = fits(text, ".").all(), fits(text, ",").all()
            if point != comma:
                found.add("." if point else ",")
    return found.pop() if len(found) == 1 else None
