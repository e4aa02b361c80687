"""The terms of a model: their names, and the levels with which categories are compared."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from unequal.model.errors import InputError
from unequal.model.inputs.predictors import Predictor
from unequal.model.inputs.validation import Floats

Level = str | bool | int | float
Reference = str | Mapping[str, Level] | None

#: More terms than this mostly come from a column of identifiers, and take minutes and gigabytes.
MOST_TERMS = 500
#: How many names an error lists.
_LISTED = 8


class Term(NamedTuple):
    """What one coefficient belongs to."""

    name: str
    column: int | None = None  #: its place among the predictors; None for the intercept
    level: int | None = None  #: for a category, its place among those of the column

    def fill(self, row: Floats, predictors: Sequence[Predictor]) -> None:
        """Write the term's value for each unit into a row."""
        if self.column is None:
            row[:] = 1
        elif self.level is None:
            row[:] = predictors[self.column].values
        else:
            row[:] = predictors[self.column].values == self.level


def terms_of(predictors: Sequence[Predictor], reference: Reference) -> list[Term]:
    """List the intercept, each numeric column, and each category other than a reference level.

    If no row has a column's reference level, the first level that some row has takes its place. The
    names then say so, even that of the intercept.
    """
    wanted, references = _reference_levels(predictors, reference), {}
    replaced = []
    for column, level in wanted.items():
        name, values, categories = predictors[column]
        references[column] = level
        if categories and len(values) and not (values == level).any():
            references[column] = int(values.min())
            replaced.append(f"{name}: {categories[references[column]]}")
    terms = [Term(f"(intercept) at {', '.join(replaced)}" if replaced else "(intercept)")]
    for column, (name, _, categories) in enumerate(predictors):
        if categories is None:
            terms.append(Term(name, column))
            continue
        if len(categories) < 2:
            raise InputError(
                f"The column {name!r} has fewer than two categories, so there is nothing to "
                "compare. Leave it out of `x`.",
                "x",
            )
        base = references[column]
        terms += [
            Term(f"{name}: {category} vs {categories[base]}", column, level)
            for level, category in enumerate(categories)
            if level != base
        ]
    if len(terms) > MOST_TERMS:
        widest = max(predictors, key=lambda predictor: len(predictor.categories or ()))
        remedy = "Give fewer columns in `x`."
        if widest.categories:
            remedy = (
                f"The column {widest.name!r} has {len(widest.categories):,} categories. Merge "
                "some, leave it out of `x`, or give it as numbers."
            )
        raise InputError(
            f"The regression has {len(terms):,} terms, and the limit is {MOST_TERMS}. {remedy}", "x"
        )
    name, times = Counter(term.name for term in terms).most_common(1)[0]
    if times > 1:
        raise InputError(f"Two terms are named {name!r}. Rename or drop a column of `x`.", "x")
    return terms


def _reference_levels(predictors: Sequence[Predictor], reference: Reference) -> dict[int, int]:
    """Give, by its place, the reference level of each column of categories."""
    places = {each.name: k for k, each in enumerate(predictors) if each.categories is not None}
    levels = dict.fromkeys(places.values(), 0)
    for name, level in _as_mapping(reference).items():
        if name not in places:
            offered = f"Those are {listed(list(places))}." if places else "It has none."
            raise InputError(
                f"The option 'reference' names {name!r}, which is not a column of categories in "
                f"`x`. {offered}",
                "reference",
            )
        levels[places[name]] = _place_of(level, predictors[places[name]])
    return levels


def _as_mapping(reference: Reference) -> Mapping[str, Level]:
    if not isinstance(reference, str):
        return reference or {}
    levels: dict[str, Level] = {}
    # A comma that no "COLUMN=" follows is part of a level, as in "city=Washington, DC".
    for pair in re.split(r",(?=[^,=]+=)", reference) if reference.strip() else []:
        name, equals, level = (part.strip() for part in pair.partition("="))
        if not equals or name in levels:
            raise InputError(
                f"The option 'reference' is {reference!r}. Give COLUMN=LEVEL once for a column, "
                "with commas between columns, as in 'region=north,sex=f'.",
                "reference",
            )
        levels[name] = level
    return levels


def _place_of(level: Level, predictor: Predictor) -> int:
    """Find a level among the categories, or else their labels; as it is, or else in any case."""
    categories, labels = predictor.categories or (), predictor.labels or ()
    spellings = [str(level)]
    if isinstance(level, float) and level.is_integer():
        spellings.append(str(int(level)))
    for fold in (str, str.casefold):
        wanted = {fold(spelling) for spelling in spellings}
        for names in (categories, labels):
            places = [place for place, name in enumerate(names) if fold(name) in wanted]
            if len(places) == 1:
                return places[0]
            if places:
                raise InputError(
                    f"The option 'reference' names the level {str(level)!r} of {predictor.name!r}, "
                    f"which could be any of {listed([categories[place] for place in places])}.",
                    "reference",
                )
    labelled = f", with the labels {listed(labels)}" if labels else ""
    raise InputError(
        f"The option 'reference' names the level {str(level)!r} of {predictor.name!r}, whose "
        f"categories are {listed(categories)}{labelled}.",
        "reference",
    )


def listed(names: Sequence[str]) -> str:
    """Quote some names for a message."""
    quoted = [repr(name) for name in names[:_LISTED]]
    if len(names) > _LISTED:
        quoted.append(f"{len(names) - _LISTED:,} more")
    return " and ".join(filter(None, [", ".join(quoted[:-1]), quoted[-1]]))
