"""The terms of a regression: their names, their matrix, and whether they can be told apart."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

import unequal as uq

Level = str | bool | int | float
Reference = str | Mapping[str, Level] | None

#: More terms than this mostly come from a column of identifiers, and take minutes and gigabytes.
MOST_TERMS = 500
#: Normal equations lose as many digits as this has zeros. Below it, the terms are made orthogonal.
_WELL_CONDITIONED = 1e-4
#: A term is collinear if the earlier ones leave under this share of its length.
_COLLINEAR = 1e-7
#: Or if they leave no more than the rounding of the values, which is this share of their size.
_ROUNDING = 1e-15
#: A block of so many units stays in the cache, and is too small for BLAS to start threads.
_UNITS_AT_ONCE = 2048
#: How many names an error lists.
_LISTED = 8


class Term(NamedTuple):
    """What one coefficient belongs to."""

    name: str
    column: int | None = None  #: its place among the predictors; None for the intercept
    level: int | None = None  #: for a category, its place among those of the column


def terms_of(predictors: Sequence[uq.Predictor], reference: Reference) -> list[Term]:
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
            raise uq.InputError(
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
        raise uq.InputError(
            f"The regression has {len(terms):,} terms, and the limit is {MOST_TERMS}. {remedy}", "x"
        )
    name, times = Counter(term.name for term in terms).most_common(1)[0]
    if times > 1:
        raise uq.InputError(f"Two terms are named {name!r}. Rename or drop a column of `x`.", "x")
    return terms


def _reference_levels(predictors: Sequence[uq.Predictor], reference: Reference) -> dict[int, int]:
    """Give, by its place, the reference level of each column of categories."""
    places = {each.name: k for k, each in enumerate(predictors) if each.categories is not None}
    levels = dict.fromkeys(places.values(), 0)
    for name, level in _as_mapping(reference).items():
        if name not in places:
            offered = f"Those are {listed(list(places))}." if places else "It has none."
            raise uq.InputError(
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
            raise uq.InputError(
                f"The option 'reference' is {reference!r}. Give COLUMN=LEVEL once for a column, "
                "with commas between columns, as in 'region=north,sex=f'.",
                "reference",
            )
        levels[name] = level
    return levels


def _place_of(level: Level, predictor: uq.Predictor) -> int:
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
                raise uq.InputError(
                    f"The option 'reference' names the level {str(level)!r} of {predictor.name!r}, "
                    f"which could be any of {listed([categories[place] for place in places])}.",
                    "reference",
                )
    labelled = f", with the labels {listed(labels)}" if labels else ""
    raise uq.InputError(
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


def central_value(values: uq.Floats) -> float:
    """Give the value of one domain that is nearest to their mean."""
    return float(values[np.abs(values - values.mean()).argmin()])


def cross_products(matrix: uq.Floats, weights: uq.Floats) -> uq.Floats:
    """Give Σ w z zᵀ over the columns z, a block at a time."""
    total = np.zeros((len(matrix), len(matrix)))
    for first in range(0, len(weights), _UNITS_AT_ONCE):
        block = matrix[:, first : first + _UNITS_AT_ONCE]
        total += (block * weights[first : first + _UNITS_AT_ONCE]) @ block.T
    return total


class Basis(NamedTuple):
    """Well-conditioned combinations of the terms that have weight, in which a model is fitted."""

    present: uq.Ints  #: which terms those are
    matrix: uq.Floats  #: a row for each combination, of which the first is a constant
    gram: uq.Floats  #: Σ |w| z zᵀ, where z is a column of `matrix`
    to_standard: uq.Floats  #: takes coefficients of `matrix` to those of the standardised terms
    to_terms: uq.Floats  #: and to those of the terms, in the user's units
    #: Terms that are fitted only so that the others can be. They stand in for one that was left
    #: out, so their coefficients mean something else.
    confounded: list[int]


class _Collinear(NamedTuple):
    """A term, and the earlier ones of which it is a combination."""

    term: int
    others: list[int]


class ModelMatrix:
    """One domain's terms, with a row for each. Numeric columns are centred and scaled."""

    def __init__(self, data: uq.StatisticData, reference: Reference) -> None:
        self.predictors = data.predictors
        self.terms = terms_of(data.predictors, reference)
        self.matrix = np.empty((len(self.terms), data.n))
        self._centre, self._scale = np.zeros(len(self.terms)), np.ones(len(self.terms))
        for k, (row, term) in enumerate(zip(self.matrix, self.terms, strict=True)):
            if term.column is None:
                row[:] = 1
            elif term.level is not None:
                row[:] = data.predictors[term.column].values == term.level
            else:
                row[:] = data.predictors[term.column].values
                self._centre[k] = central_value(row)
                row -= self._centre[k]
                self._scale[k] = max(row.max(), -row.min()) or 1
                row /= self._scale[k]

    def basis(self, weights: uq.Floats) -> Basis:
        """Give the basis under some weights, or refuse terms that the rows cannot tell apart.

        If it is only for weights of 0 that they cannot, as in a replicate, the others are fitted.
        """
        sizes = np.abs(weights)
        present, confounded = self._present(sizes)
        while True:
            matrix = self.matrix if len(present) == len(self.terms) else self.matrix[present]
            gram = cross_products(matrix, sizes)
            well_conditioned = least_eigenvalue(gram) > _WELL_CONDITIONED
            triangle = np.zeros_like(gram)
            if well_conditioned:
                triangle[:] = np.linalg.cholesky(gram).T
            else:  # with fewer rows than terms, the last rows of the triangle stay 0
                factor = np.linalg.qr((matrix * np.sqrt(sizes)).T, mode="r")
                triangle[: len(factor)] = factor
            if (collinear := self._first_collinear(triangle, present)) is None:
                break
            if weights.all() or not self._all_rows_suffice:
                raise self._why_not(collinear, len(present), int(np.count_nonzero(weights)))
            present, confounded = present[present != collinear.term], confounded + collinear.others
        to_standard: uq.Floats = np.eye(len(present))
        if not well_conditioned:
            to_standard = np.asarray(np.linalg.inv(triangle), dtype=float)
            matrix = to_standard.T @ matrix
            gram = cross_products(matrix, sizes)
        to_terms = to_standard / self._scale[present, None]
        to_terms[0] -= self._centre[present] @ to_terms
        return Basis(present, matrix, gram, to_standard, to_terms, confounded)

    def columns_of(self, terms: Sequence[int] | uq.Ints) -> list[str]:
        """Name the columns that some terms come from, once each."""
        columns = dict.fromkeys(self.terms[k].column for k in terms)
        return [self.predictors[column].name for column in columns if column is not None]

    def most_affected(self, basis: Basis, change: uq.Floats) -> str:
        """Name the term that a change of the basis's coefficients moves most."""
        moved = np.nan_to_num(np.abs(basis.to_standard @ change))
        moved[0] = -1  # the intercept is named only if it is alone
        return self.terms[int(basis.present[moved.argmax()])].name

    @cached_property
    def _all_rows_suffice(self) -> bool:
        """Whether the terms can be told apart if every row has a weight."""
        try:
            self.basis(np.ones(self.matrix.shape[1]))
        except uq.InputError:
            return False
        return True

    def _present(self, sizes: uq.Floats) -> tuple[uq.Ints, list[int]]:
        """Give the terms, less the categories without weight; and those that are confounded.

        Where a reference level has no weight, another is left out in its place. That changes what
        the intercept and the column's other terms mean.
        """
        present, confounded = np.ones(len(self.terms), dtype=bool), []
        for column, (_, values, categories) in enumerate(self.predictors):
            if categories is None:
                continue
            has_weight = np.bincount(values, sizes, len(categories)) > 0
            own = [k for k, term in enumerate(self.terms) if term.column == column]
            present[own] = [has_weight[self.terms[k].level] for k in own]
            if present[own].sum() == has_weight.sum():
                present[own[int(present[own].argmax())]] = False
                confounded += [0, *own]
        return np.flatnonzero(present), confounded

    def _first_collinear(self, triangle: uq.Floats, present: uq.Ints) -> _Collinear | None:
        """The diagonal of the triangle is what the earlier terms leave of each term's length."""
        lengths = np.linalg.norm(triangle, axis=0)
        offsets = (self._centre / self._scale)[present]
        rounding = _ROUNDING * lengths[0] * np.abs(offsets)
        lost = np.abs(triangle.diagonal()) <= _COLLINEAR * lengths
        sound = int(np.append(lost, True).argmax())
        # A column of the inverse scales what is left of a term to length 1. If the rounding of the
        # terms that it combines is as long, then nothing else is left.
        lost[:sound] = rounding[:sound] @ np.abs(np.linalg.inv(triangle[:sound, :sound])) >= 1
        if not lost.any():
            return None
        k = int(lost.argmax())
        multiples = np.linalg.solve(triangle[:k, :k], triangle[:k, k])
        # The multiple of the intercept is wanted for the terms as they were before centring.
        multiples[0] += offsets[k] - multiples[1:] @ offsets[1:k]
        takes_part = np.abs(multiples) * lengths[:k] > max(1e-5 * lengths[k], rounding[k])
        return _Collinear(int(present[k]), present[:k][takes_part].tolist())

    def _why_not(self, collinear: _Collinear, terms: int, rows: int) -> uq.InputError:
        name = self.terms[collinear.term].name
        if rows < terms:
            return uq.InputError(
                f"The regression has {terms} terms, but the number of units with weight is "
                f"{rows}, so {name!r} cannot be estimated. Give fewer columns in `x`.",
                "x",
            )
        others = self.columns_of(collinear.others)
        fault = f"is collinear with {listed(others)}" if others else "does not vary"
        return uq.InputError(
            f"The term {name!r} {fault} among the units with weight, so it has no coefficient of "
            f"its own. Leave {self.columns_of([collinear.term])[0]!r} out of `x`.",
            "x",
        )


def least_eigenvalue(matrix: uq.Floats) -> float:
    """Give that of a symmetric matrix scaled to a unit diagonal, or 0 if it cannot be so scaled."""
    diagonal = matrix.diagonal()
    if not (np.isfinite(matrix).all() and (diagonal > 0).all()):
        return 0.0
    lengths = np.sqrt(diagonal)
    return float(np.linalg.eigvalsh(matrix / lengths / lengths[:, None])[0])
