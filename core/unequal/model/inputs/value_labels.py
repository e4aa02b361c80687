"""The text that a file gives to a column's codes, such as Male for 1."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from unequal.model.inputs.columns import CROSSING
from unequal.model.inputs.labels import spell


class ValueLabels(Mapping[str, str]):
    """A label for each of some codes. One that could mislead keeps its code beside it."""

    def __init__(self, declared: Mapping[str, str] | None = None) -> None:
        uses = Counter((declared or {}).values())
        self._labels: dict[str, str] = {}
        for code, label in (declared or {}).items():
            like_another_code = label != code and label.lstrip("-").isdigit()
            is_clear = uses[label] == 1 and not like_another_code
            self._labels[code] = label if is_clear else f"{label} ({code})"
        self._codes = {label: code for code, label in self._labels.items()}

    def shown(self, code: str) -> str:
        """Give a code's label, or the code itself if it has none."""
        return self._labels.get(code, code)

    def code_of(self, value: object) -> str:
        """Give the code that a user means by a value, which may be its label in any letter case."""
        text = spell(value)
        if text in self._labels or not self._labels:
            return text
        if text in self._codes:
            return self._codes[text]
        alike = [code for label, code in self._codes.items() if label.casefold() == text.casefold()]
        return alike[0] if len(alike) == 1 else text

    def __getitem__(self, code: str) -> str:
        return self._labels[code]

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)


NO_LABELS = ValueLabels()


def codes_of_cell(cell: object, columns: Sequence[ValueLabels]) -> tuple[str, ...] | None:
    """Give the codes of a cell of crossed columns; None if it has too few or too many parts.

    The cell is a tuple, or text such as "Male / North", in which a label may have a slash too.
    """
    if isinstance(cell, tuple):
        fits = len(cell) == len(columns)
        return tuple(map(ValueLabels.code_of, columns, cell)) if fits else None
    first, *others = columns
    if not others:
        return (first.code_of(cell),)
    pieces = spell(cell).split(CROSSING)
    for count in range(len(pieces) - len(others), 0, -1):  # the longest label first
        code = first.code_of(CROSSING.join(pieces[:count]))
        if count == 1 or code in first:
            rest = codes_of_cell(CROSSING.join(pieces[count:]), others)
            return rest and (code, *rest)
    return None
