"""The exact properties that a variance method may claim."""

from collections.abc import Iterator, Sequence

import numpy as np

from unequal.checks.trials import Trial, trying
from unequal.checks.variances.cases import (
    Case,
    VarianceMethod,
    rounding,
    small_cases,
    uneven,
    unlike_cases,
)
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.estimator import Approximation, Estimator

#: Pairs of N and n for simple random sampling, from nearly a census to a small fraction.
SRS_SIZES = ((3, 2), (7, 2), (8, 3), (9, 8), (20, 7), (300, 40))


def _hardest_variable(case: Case) -> Floats:
    """Give the y with the least variance for its length, if the method is a quadratic form."""
    seen = case.units if isinstance(case.method, Estimator) else np.arange(case.N)
    alone = np.diag(case.pi)[seen]
    squares = case.variance(alone)
    matrix = (case.variance(alone[:, None] + alone) - squares[:, None] - squares) / 2
    return np.asarray(np.linalg.eigh(matrix).eigenvectors[:, 0] @ alone)


def _skewed_sizes(rng: np.random.Generator) -> Iterator[tuple[Floats, int]]:
    """Yield sizes, each with an n at which the largest π is near 1."""
    for n in (2, 3, 5):
        yield np.append(np.full(n - 1, 20.0), uneven(12, 3)), n
    for n in (2, 2, 3, 3, 4, 5, 6, 8):
        size = rng.gamma(1.5, size=n + rng.integers(2, 9)).round(2) + 0.01
        while size.max() * n > 0.99 * size.sum():
            size = np.minimum(size, 0.95 * size.max())
        yield size, n


def non_negative(method: VarianceMethod) -> None:
    """No variance is below 0, even for the least favourable y and with large π."""
    rng = as_generator(2)
    for size, n in _skewed_sizes(rng):
        case = Case(method, size, n)
        if case.is_declined():
            continue
        for units in np.unique(case.samples(4 if isinstance(method, Estimator) else 1), axis=0):
            case.units = units
            with case.trying():
                skewed = case.pi * (10 + rng.normal(size=(20, case.N)) ** 3)
                y = np.vstack([_hardest_variable(case), skewed])
                variances = case.variance(y)
            with case.trying(y[variances.argmin()]) as trial:
                trial.expect(
                    variances.min() >= -1e-9,
                    "it claims `non_negative`, but a variance is below 0",
                    expected="0 or more",
                    came=variances.min(),
                    cause="a coefficient turns negative when π is large, or the claim is false.",
                )


def zero_when_proportional(method: VarianceMethod) -> None:
    """The variance is 0 when y is proportional to π."""
    for case in unlike_cases(method):
        with case.trying(7 * case.pi) as trial:
            trial.expect_close(
                case.variance(7 * case.pi),
                0.0,
                "it claims `zero_when_proportional`, but y = 7π has a variance",
                cause="y/π is not centred, or its mean has weights that do not sum to 1.",
                slack=rounding(case, 7 * case.pi),
            )


def exact_under_srs(method: VarianceMethod) -> None:
    """With equal probabilities, the result is N²(1 - n/N)s²/n."""
    of_population = isinstance(method, Approximation)
    for count, n in ((2, 1), (6, 1)) * of_population + SRS_SIZES:
        case = Case(method, np.ones(count), n)
        if case.is_declined():
            continue
        with case.trying(case.y) as trial:
            spread = (case.y if of_population else case.y[case.units]).var(ddof=1)
            trial.expect_close(
                case.variance(case.y),
                count * (count / n - 1) * spread,
                "it claims `exact_under_srs`, but is not N²(1 - n/N)s²/n",
                cause="a factor such as n/(n - 1), N/(N - 1) or 1 - π is missing or wrong.",
            )


def expect_error_order(trial: Trial, errors: Sequence[float], order: int, what: str) -> None:
    """Object unless four times the units divide an error by 4 ** order, less a margin."""
    allowed = max(1.3 * errors[0] / 4**order, 1e-12)
    trial.expect(
        errors[1] <= allowed,
        f"the error in {what} does not fall as 1/N to the power {order}",
        expected=f"a relative error of {errors[0]:.3g}, then at most {allowed:.3g}",
        came=f"{errors[0]:.3g}, then {errors[1]:.3g}",
        cause="a term of the expansion is wrong, or `error_order` claims too much.",
    )


def error_order_under_srs(method: Approximation) -> None:
    """With equal probabilities, the error falls as fast as `error_order` says."""
    for n in (2, 3, 7):
        counts, errors = [24 * n, 96 * n], []
        with trying(n=n, N=counts, π="n/N", y="whole numbers from 1 to 29") as trial:
            for count in counts:
                case = Case(method, np.ones(count), n)
                errors.append(abs(float(case.variance(case.y)) / case.design.variance(case.y) - 1))
            expect_error_order(trial, errors, method.error_order, "the variance")


def _every_sample(case: Case) -> list[tuple[Ints, Floats]]:
    """List the samples of each size with their probabilities, or none if that cannot be done."""
    if case.sampler.independent:
        taken = (np.arange(2**case.N)[:, None] >> np.arange(case.N)) % 2 == 1
        probability, sizes = np.where(taken, case.pi, 1 - case.pi).prod(axis=1), taken.sum(axis=1)
        return [
            (np.nonzero(taken[sizes == n])[1].reshape(-1, n), probability[sizes == n])
            for n in range(1, case.N + 1)
        ]
    try:
        samples, probability = case.sampler.support(case.population)
        all_pairs_possible = case.design.joint().min() > 1e-12
    except UnsupportedError:
        return []
    possible = probability > 1e-14
    return [(samples[possible], probability[possible])] if all_pairs_possible else []


def can_list_samples(method: Estimator) -> bool:
    """Say whether `unbiased` has any design on which to test an estimator's claim."""
    return bool(_every_sample(Case(method, uneven(7, 1.5), 4)))


def expect_unbiased(case: Case, claim: str) -> None:
    """Object unless the mean over all samples is the exact variance."""
    with case.trying(population_π=case.pi, population_y=case.y) as trial:
        if every := _every_sample(case):
            trial.expect_close(
                sum(chances @ case.variance(case.y, samples) for samples, chances in every),
                case.design.variance(case.y),
                f"it claims {claim}, but its mean under {case.sampler.name} is not the variance",
                cause="a term is wrong, or it is only nearly unbiased and should not claim more.",
            )


def unbiased(method: Estimator) -> None:
    """Weighted over all samples, the estimates give the exact variance."""
    for case in (*small_cases(method), Case(method, uneven(7, 1.5), 4)):
        expect_unbiased(case, "`unbiased`")
