"""Reading text as numbers, under either decimal mark."""

from collections.abc import Collection
from typing import Literal, TypeAlias

import polars as pl

from unequal.model.inputs.validation import LETTERED_MISSING, MISSING_TEXT
from unequal.options.stored import Strict

Mark: TypeAlias = Literal[".", ","]
#: The rows of a file that are searched for evidence of its decimal mark.
EVIDENCE_ROWS = 2000
#: In lower case. Codes that are also words or likely prefixes of identifiers are left out.
_CURRENCY = (
    r"(?:(?:us|ca?|au?|nz|hk|mx|sg?|r)?\p{Sc}|usd|eur|gbp|chf|jpy|cny|inr|cad|aud|nzd|sek|nok|dkk"
    r"|pln|czk|huf|brl|mxn|zar|kr\.?|zł|kč)"
)


class Style(Strict):
    """What is known of a file that bears on its numbers: whether 1,234 is over a thousand."""

    delimiter: str | None = None
    stated: Mark | None = None  #: by the user
    evidence: Mark | None = None  #: from the first rows of all its numeric columns
    #: By column, the ranges of numbers that stand for no answer, as SPSS declares them.
    missing_codes: dict[str, list[tuple[float, float]]] = {}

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


def all_fit(text: pl.Series) -> bool:
    """Say whether every tidied cell is a number under one mark or the other."""
    return bool((fits(text, ".") | fits(text, ",")).all())


def without_codes(text: pl.Series) -> pl.Series:
    """Make null the tidied cells that are lettered missing values."""
    return text.set(text.str.contains(LETTERED_MISSING).fill_null(False), None)


def amounts(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Part tidied cells into a signed figure and a currency, which is null if there is none.

    In accounts, (12.50) is negative, and so is 12.50-.
    """
    currency = text.str.extract(f"({_CURRENCY})")
    figure = text.str.replace(rf"^([-+(]?) ?{_CURRENCY} ?([-+(]?[0-9.,].*)$", "${1}${2}")
    unchanged = (figure == text).fill_null(False)
    trailing = figure.str.replace(rf"^(.*[0-9.,)]) ?{_CURRENCY}(\)?)$", "${1}${2}")
    figure = trailing.zip_with(unchanged, figure)
    figure = figure.str.replace(r"^\( ?([0-9.,].*?) ?\)$", "-${1}")
    return figure.str.replace(r"^([0-9][0-9.,]*[.,][0-9]+)-$", "-${1}"), currency


def figures(cells: pl.Series) -> pl.Series:
    """Tidy would-be numbers, and take off any currency."""
    return amounts(without_codes(tidy(cells)))[0]


def shown_mark(text: pl.Series) -> Mark | None:
    """Give the mark under which all the tidied cells are numbers, if there is just one."""
    point, comma = fits(text, ".").all(), fits(text, ",").all()
    if point == comma:
        return None
    return "." if point else ","


def evidence(frame: pl.DataFrame) -> Mark | None:
    """Give the mark that the numeric columns show beyond doubt, if they agree."""
    texts = frame.head(EVIDENCE_ROWS).select(pl.col(pl.String))
    shown: set[Mark | None] = set()
    for column in texts:
        if "." in shown and _is_plain(column):
            continue  # it cannot show a comma, and there may be thousands of such columns
        if column.str.contains("[.,]").any():
            shown.add(shown_mark(tidy(column)))
    shown.discard(None)
    return shown.pop() if len(shown) == 1 else None


def _is_plain(column: pl.Series) -> bool:
    return column.cast(pl.Float64, strict=False).null_count() == column.null_count()
