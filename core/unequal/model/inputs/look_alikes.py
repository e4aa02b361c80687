"""Telling which labels may be slips for each other, as North. and NORTH are for North."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

#: Spaces, invisible characters, and the punctuation that seldom changes what a label means.
_FILLER = r"[\s\u00ad\u200b-\u200f\u2060\ufeff.,;:!?'`\"\u2018-\u201f()/\\_-]"
_DASHES = re.compile(r"[\u2010-\u2015\u2212]")
_ACCENTS = re.compile(r"(?<=[A-Za-z])[\u0300-\u036f]+")
#: These do mean something: the signs of -1 and .5, of the missing code .a, and of the grade A-.
_SIGN = r"(?<!\w)[-.](?=\d)|^\.(?=\w$)|(?<=\w)-$"
#: So does whatever parts two numbers, as in 1.1 beside 11.
_FILLERS = re.compile(rf"(?<=\d)({_FILLER}+)(?=\d)|({_SIGN})|{_FILLER}")
#: In a label so short, such as the code Å beside A, an accent is no slip.
_SHORT = 2


def outline(label: str) -> str:
    """Spell a label without its letter case, accents, spacing, punctuation and leading zeros."""
    if not label.isascii():
        label = _DASHES.sub("-", unicodedata.normalize("NFKC", label))
        if len(label) > _SHORT:
            label = _ACCENTS.sub("", unicodedata.normalize("NFD", label))
    if not label.isalnum():
        label = _FILLERS.sub(lambda found: "." if found[1] else found[2] or "", label) or label
    return label.casefold().lstrip("0")


def twins(labels: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Pair each label that has the outline of an earlier one with that one."""
    # One pass over all the text shows that most lists have none, and spares outlining each label.
    text = unicodedata.normalize("NFKD", "\0".join(labels)).casefold()
    bare = re.sub(r"[^\w\0]|_", "", text).split("\0")
    if len({each.lstrip("0") for each in bare}) == len(bare) == len(labels):
        return
    seen: dict[str, str] = {}
    for label in labels:
        twin = seen.setdefault(outline(label), label)
        if twin != label:
            yield twin, label
