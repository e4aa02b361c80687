"""Two F tests: Wald's that differences are 0, and Rao and Scott's of independence."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from unequal.estimation.shortcuts import dispatch
from unequal.estimation.statistics.choosing import statistic_for
from unequal.estimation.statistics.evaluation import evaluate
from unequal.estimation.variance.contrasts import Figures, Part
from unequal.estimation.variance.primary import primary_units
from unequal.estimation.variance.source import VarianceSource
from unequal.model import limits
from unequal.model.domains import Domains
from unequal.model.errors import InputError, UnsupportedError, warn
from unequal.model.inputs.labels import Labels
from unequal.model.inputs.validation import Floats
from unequal.registry import catalogue

#: Among correlations, an eigenvalue under this is only rounding.
_NO_EIGENVALUE = 1e-10
#: In a direction in which nothing varies, a difference under this many standard errors is rounding.
_NO_DIFFERENCE = 1e-3
#: A mean design effect under this is what rounding leaves of a variance of 0.
_NO_DESIGN_EFFECT = 1e-10


@dataclass(frozen=True, repr=False)
class TestResult:
    """The outcome of an F test.

    Attributes
    ----------
    hypothesis : str
        What was tested: "equality" or "independence".
    statistic : float
        The value of F.
    df : pair of float
        The degrees of freedom of its numerator and of its denominator.
    method : str
        The variance estimator.

    Examples
    --------
    >>> sample = uq.external_sample(weights=[2] * 24)
    >>> rows = {"y": [1, 2, 6, 3, 4, 8] * 4, "group": list("aaabbb") * 4}
    >>> uq.tabulate(sample, rows, "y", stat="mean", by="group").test_equal()
    TestResult(equality: F=4.9286, df=(1, 23), p=0.03655, method=with_replacement)
    """

    __test__: ClassVar[bool] = False  # or pytest would collect it from a user's tests

    hypothesis: str
    statistic: float
    df: tuple[float, float]
    method: str

    @property
    def p(self) -> float:
        """The chance of so large an F if the hypothesis is true."""
        from scipy import special

        return float(special.fdtrc(*self.df, self.statistic))

    def __repr__(self) -> str:
        figures = f"F={self.statistic:.5g}, df=({self.df[0]:.4g}, {self.df[1]:.4g}), p={self.p:.4g}"
        return f"TestResult({self.hypothesis}: {figures}, method={self.method})"


def wald(differences: Floats, matrix: Floats, df: int, method: str) -> TestResult:
    """Test that some differences, with this covariance, are all 0.

    One that follows from the others, as where shares sum to 1, is not counted again.
    """
    variances = matrix.diagonal()
    size = np.where(variances == 0, 1, np.sqrt(np.abs(variances)))
    eigenvalues, directions = np.linalg.eigh(matrix / np.outer(size, size))
    if eigenvalues[0] < -_NO_EIGENVALUE:
        raise UnsupportedError(
            f"{method} gives some of the differences a negative variance, so there is no test. "
            "Name another `method`.",
            "method",
        )
    along, varies = directions.T @ (differences / size), eigenvalues > _NO_EIGENVALUE
    unexplained = (np.abs(along[~varies]) > _NO_DIFFERENCE).any()
    unexplained |= differences[variances == 0].any()
    k = int(varies.sum())
    if k > df or (unexplained and len(differences) > df):
        raise UnsupportedError(
            f"There are too few degrees of freedom for this test: it has {len(differences)} "
            f"differences, and the design gives {df}. Merge domains, or compare fewer."
        )
    if unexplained or not k:
        raise UnsupportedError(
            "Some of the differences have no estimated variance, so there is no test. That happens "
            "if the domains have too few clusters, or calibration fixes the figures."
        )
    statistic = float(along[varies] ** 2 @ (1 / eigenvalues[varies]))
    return TestResult("equality", (df - k + 1) * statistic / (df * k), (k, df - k + 1), method)


def rao_scott(source: VarianceSource, domain: Domains, a: Labels, b: Labels) -> TestResult:
    """Test that two sets of categories, by entry of one domain, are independent.

    Pearson's X² is divided by the sum of its design effects, which are the eigenvalues of Δ. Their
    spread gives the degrees of freedom (Rao and Scott 1984).
    """
    shape = len(a.names), len(b.names)
    if min(shape) < 2:
        raise InputError("A test of independence needs two or more categories of each variable.")
    what, remedy = "Cells of the two-way table", "Merge some categories."
    limits.refuse_above(limits.COVARIANCE_ROWS, shape[0] * shape[1], what, remedy)
    cells = Domains(domain.rows, a.codes.astype(np.int64) * shape[1] + b.codes, shape[0] * shape[1])
    shares, matrix = _shares(source, cells)
    table = shares.reshape(shape)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0))
    if shares.min() < 0 or expected.min() <= 0:
        raise UnsupportedError(f"A category or a cell has no positive weight. {remedy}")
    # The sample size is a factor of both X² and Δ, and is left out of both.
    pearson = ((table - expected) ** 2 / expected).sum()
    basis = np.kron(_about_the_mean(shape[0]), _about_the_mean(shape[1]))
    scaled = basis * np.divide(1, shares, out=np.zeros(len(shares)), where=shares > 0)[:, None]
    if np.linalg.matrix_rank(basis[shares > 0]) < basis.shape[1]:
        raise UnsupportedError(f"Too many cells have no sampled unit for this test. {remedy}")
    effects = np.linalg.solve(basis.T @ scaled, scaled.T @ matrix @ scaled)
    trace, df = np.trace(effects), _own_df(source, domain)
    if df < 1 or trace * len(domain.rows) < _NO_DESIGN_EFFECT:
        cause = (
            "there are no degrees of freedom"
            if df < 1
            else "its estimated variance is not positive"
        )
        raise UnsupportedError(f"The table cannot be tested, since {cause}.")
    _warn_of_little_data(int((cells.sizes == 0).sum()), basis.shape[1], df)
    k = float(trace**2 / (effects * effects.T).sum())
    return TestResult("independence", float(pearson / trace), (k, k * df), source.name)


def _shares(source: VarianceSource, cells: Domains) -> tuple[Floats, Floats]:
    """Give the cells' shares, and their covariance, from the cells' totals."""
    total = statistic_for(catalogue.default("statistic_for_counts"))
    (counts,) = evaluate(total, cells, source.weights.final, np.ones(len(cells.rows)))
    figures = Figures([Part(counts, np.arange(cells.count), np.ones(cells.count))])
    of_totals = partial(dispatch.covariance, source)
    matrix = source.covariance_of_shares(counts.value, figures, of_totals)
    return counts.value / counts.value.sum(), matrix


def _about_the_mean(count: int) -> Floats:
    """Give a basis, as columns, of the vectors of this length that sum to 0."""
    return np.eye(count)[:, 1:] - 1 / count


def _own_df(source: VarianceSource, domain: Domains) -> int:
    primary = primary_units(domain, source)
    return int(min(primary.df[0], source.df(domain)[0]))


def _warn_of_little_data(empty: int, interactions: int, df: int) -> None:
    if empty:
        warn(f"The test of independence is rough, since cells have no sampled unit: {empty}.")
    if df < interactions:
        warn(
            f"There are too few degrees of freedom to trust the test of independence: the table "
            f"has {interactions}, and the design gives {df}. Merge some categories."
        )
