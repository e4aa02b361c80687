"""The model matrix of one domain, and whether its terms can be told apart."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unequal.model.equations.terms import Term, listed
from unequal.model.errors import InputError
from unequal.model.inputs.predictors import Predictor
from unequal.model.inputs.validation import Floats, Ints, all_finite

#: With an eigenvalue under this, a matrix of unit diagonal cannot be told from a singular one.
SINGULAR = 1e-12
#: Normal equations lose as many digits as this has zeros. Below it, the terms are made orthogonal.
_WELL_CONDITIONED = 1e-4
#: A term is collinear if the earlier ones leave under this share of its length.
_COLLINEAR = 1e-7
#: Or if they leave no more than the rounding of the values, which is this share of their size.
_ROUNDING = 1e-15
#: A block of so many units stays in the cache, and is too small for BLAS to start threads.
_UNITS_AT_ONCE = 2048


def central_value(values: Floats) -> float:
    """Give the value of one domain that is nearest to their mean."""
    return float(values[np.abs(values - values.mean()).argmin()])


def cross_products(matrix: Floats, weights: Floats) -> Floats:
    """Give Σ w z zᵀ over the columns z, a block at a time."""
    total = np.zeros((len(matrix), len(matrix)))
    for first in range(0, len(weights), _UNITS_AT_ONCE):
        block = matrix[:, first : first + _UNITS_AT_ONCE]
        total += (block * weights[first : first + _UNITS_AT_ONCE]) @ block.T
    return total


class Basis(NamedTuple):
    """Well-conditioned combinations of the terms that have weight, in which a model is fitted."""

    present: Ints  #: which terms those are
    matrix: Floats  #: a row for each combination, of which the first is a constant
    gram: Floats  #: Σ |w| z zᵀ, where z is a column of `matrix`
    to_standard: Floats  #: takes coefficients of `matrix` to those of the standardised terms
    to_terms: Floats  #: and to those of the terms, in the user's units
    #: Terms that are fitted only so that the others can be. They stand in for one that was left
    #: out, so their coefficients mean something else.
    confounded: list[int]

    def inverse(self, information: Floats) -> Floats:
        """Invert with the terms scaled to one length, so that a short one keeps its digits."""
        lengths = np.sqrt(self.gram.diagonal())
        scales = np.outer(lengths, lengths)
        return np.asarray(np.linalg.inv(information / scales) / scales)

    def from_terms(self, coefficients: Floats) -> Floats:
        """Take coefficients in the user's units, one for every term, to those of `matrix`."""
        if coefficients[1:].any():
            return np.asarray(np.linalg.solve(self.to_terms, coefficients[self.present]), float)
        solution = np.zeros(len(self.present))
        solution[0] = coefficients[0] / self.matrix[0, 0]
        return solution


class _Collinear(NamedTuple):
    """A term, and the earlier ones of which it is a combination."""

    term: int
    others: list[int]


class ModelMatrix:
    """One domain's terms, with a row for each. Numeric columns are centred and scaled."""

    def __init__(self, predictors: Sequence[Predictor], terms: Sequence[Term], n: int) -> None:
        self.predictors, self.terms = predictors, terms
        self.matrix = np.empty((len(terms), n))
        self._centre, self._scale = np.zeros(len(terms)), np.ones(len(terms))
        for k, (row, term) in enumerate(zip(self.matrix, terms, strict=True)):
            term.fill(row, predictors)
            if term.column is not None and term.level is None:
                self._centre[k] = central_value(row)
                row -= self._centre[k]
                self._scale[k] = max(row.max(), -row.min()) or 1
                row /= self._scale[k]

    def basis(self, weights: Floats) -> Basis:
        """Give the basis under some weights, or refuse terms that the rows cannot tell apart.

        If it is only for weights of 0 that they cannot, as in a replicate, the others are fitted.
        """
        sizes = np.abs(weights)
        present, confounded = self._present(sizes)
        while True:
            matrix = self.matrix if len(present) == len(self.terms) else self.matrix[present]
            gram = cross_products(matrix, sizes)
            well_conditioned = is_definite(gram, _WELL_CONDITIONED)
            if well_conditioned and self._is_far_above_rounding(gram, present):
                break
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
        to_standard: Floats = np.eye(len(present))
        if not well_conditioned:
            to_standard = np.asarray(np.linalg.inv(triangle), dtype=float)
            matrix = to_standard.T @ matrix
            gram = cross_products(matrix, sizes)
        to_terms = to_standard / self._scale[present, None]
        to_terms[0] -= self._centre[present] @ to_terms
        return Basis(present, matrix, gram, to_standard, to_terms, confounded)

    def columns_of(self, terms: Sequence[int] | Ints) -> list[str]:
        """Name the columns that some terms come from, once each."""
        columns = dict.fromkeys(self.terms[k].column for k in terms)
        return [self.predictors[column].name for column in columns if column is not None]

    def most_affected(self, basis: Basis, change: Floats) -> str:
        """Name the term that a change of the basis's coefficients moves most."""
        moved = np.nan_to_num(np.abs(basis.to_standard @ change))
        moved[0] = -1  # the intercept is named only if it is alone
        return self.terms[int(basis.present[moved.argmax()])].name

    @cached_property
    def _all_rows_suffice(self) -> bool:
        """Whether the terms can be told apart if every row has a weight."""
        try:
            self.basis(np.ones(self.matrix.shape[1]))
        except InputError:
            return False
        return True

    def _present(self, sizes: Floats) -> tuple[Ints, list[int]]:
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

    def _is_far_above_rounding(self, gram: Floats, present: Ints) -> bool:
        """Say whether well-conditioned terms can be spared `_first_collinear`, as most can."""
        squares, offsets = gram.diagonal(), (self._centre / self._scale)[present]
        rounding = _ROUNDING * np.abs(offsets) @ np.sqrt(squares[0] / squares)
        return bool(rounding < _WELL_CONDITIONED)

    def _first_collinear(self, triangle: Floats, present: Ints) -> _Collinear | None:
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

    def _why_not(self, collinear: _Collinear, terms: int, rows: int) -> InputError:
        name = self.terms[collinear.term].name
        if rows < terms:
            return InputError(
                f"The regression has {terms} terms, but the number of units with weight is "
                f"{rows}, so {name!r} cannot be estimated. Give fewer columns in `x`.",
                "x",
            )
        others = self.columns_of(collinear.others)
        fault = f"is collinear with {listed(others)}" if others else "does not vary"
        return InputError(
            f"The term {name!r} {fault} among the units with weight, so it has no coefficient of "
            f"its own. Leave {self.columns_of([collinear.term])[0]!r} out of `x`.",
            "x",
        )


def is_definite(matrix: Floats, least: float = SINGULAR) -> bool:
    """Say whether a symmetric matrix, scaled to a unit diagonal, has every eigenvalue over `least`.

    Then it has a Cholesky factor even with that share taken off its diagonal, which is quicker to
    find than the eigenvalues.
    """
    lowered = matrix.copy()
    lowered.flat[:: len(matrix) + 1] *= 1 - least
    try:
        return all_finite(np.linalg.cholesky(lowered))
    except np.linalg.LinAlgError:
        return False
