"""The size of the answer: on easy populations, a method must be near the true variance.

A population is easy when y/π is a constant plus noise that is unrelated to π, to the order of the
list and to the auxiliary variables. Sound methods then agree, whatever design they were made for.
"""

import numpy as np

from unequal.checks.trials import Trial, trying
from unequal.checks.variances.cases import (
    Case,
    VarianceMethod,
    estimate,
    grid,
    random_size_sampler,
    sampler_of,
    uneven,
)
from unequal.checks.variances.claims import expect_unbiased
from unequal.model.errors import UnsupportedError
from unequal.model.inputs.validation import Floats, Ints
from unequal.model.interfaces.estimator import Approximation, Estimator, SampleData

#: For each n, the relative error that is allowed when 1 unit in 50 is drawn. Ignoring the
#: finite-population correction then costs under 3%, and the simulation is good to about 1%.
TOLERANCES = {2: 0.15, 3: 0.12, 10: 0.08, 40: 0.06}
#: The same when y/π follows π. That takes one variable, and so the simulation is good to 1.5%.
_WITH_A_TREND = 0.12
#: Fitting two auxiliary variables may add this much, over n, to an estimate's relative size.
_COST_OF_FITTING = 6
_EASY = "π × (2 ± 1), with random signs"
_IF_MEANT = (
    "If that is meant, declare `expected_ratio`; or `sampler`, for an estimator of one design."
)


def _easy_variables(case: Case, count: int = 24) -> Floats:
    return np.asarray(case.pi * (2 + case.rng.choice([-1, 1], (count, case.N))))


def _draws(case: Case, least: int = 100) -> list[Ints]:
    """Draw samples from the design, as a batch for each sample size."""
    simulated = not case.sampler.exact_joint or (case.sampler.joint_limit or case.N) < case.N
    count = 4 * least if simulated or case.n < 10 else least
    samples = list(case.design.draw_many(count, case.rng))
    sizes = sorted({len(units) for units in samples})
    return [np.array([units for units in samples if len(units) == n]) for n in sizes]


def _true_variance(case: Case, y: Floats, draws: list[Ints]) -> float:
    """Give the variables' mean variance: exactly if the design can, or else from its draws."""
    try:
        return float(np.mean([case.design.variance(each) for each in y]))
    except UnsupportedError:
        totals = np.hstack([(y / case.pi)[:, samples].sum(axis=-1) for samples in draws])
        return float(np.mean((totals - y.sum(axis=1, keepdims=True)) ** 2))


def _mean_and_truth(case: Case, y: Floats, draw_count: int = 100) -> tuple[float, float]:
    """Give the method's mean result over variables and samples, and what it should be."""
    if isinstance(case.method, Approximation):
        return float(case.variance(y).mean()), _true_variance(case, y, [])
    draws = _draws(case, draw_count)
    estimates = [
        case.variance(y, samples) if samples.size else np.zeros((len(y), len(samples)))
        for samples in draws
    ]
    return float(np.hstack(estimates).mean()), _true_variance(case, y, draws)


def _expect_near(
    trial: Trial, case: Case, mean: float, truth: float, ratios: tuple[float, float], cause: str
) -> None:
    """Object unless the mean lies within these multiples of the truth, and the declared ones."""
    least, most = np.multiply(ratios, getattr(case.method, "expected_ratio", 1))
    if "aux" in case.method.needs:
        most *= 1 + _COST_OF_FITTING / case.n
    trial.expect(
        least * truth <= mean <= most * truth,
        f"under {case.sampler.name} it is on average {mean / truth:.3g} times the true variance",
        expected=f"{truth:.5g}, or from {least:.3g} to {most:.3g} times that",
        came=f"{mean:.5g}",
        cause=cause,
    )


def near_the_true_variance(method: VarianceMethod) -> None:
    """With a small sampling fraction it is near the true variance, and the nearer as n grows."""
    cause = (
        "a factor such as n or n/(n - 1) is wrong, y stands for y/π, or y/π is not centred. The "
        f"result must be the variance of the total, not of the mean. {_IF_MEANT}"
    )
    for n, tolerance in TOLERANCES.items():
        if n < 10 and not sampler_of(method).fixed_size:  # many samples would be all but empty
            continue
        case = Case(method, uneven(50 * n, 4), n)
        if case.is_declined():
            continue
        with case.trying(_EASY) as trial:
            mean, truth = _mean_and_truth(case, _easy_variables(case))
            _expect_near(trial, case, mean, truth, (1 - tolerance, 1 + tolerance), cause)


def y_not_proportional_to_size(method: VarianceMethod) -> None:
    """It is near the true variance also when y/π falls or rises with π, as it often does."""
    case = Case(method, uneven(3000, 20), 30)
    cause = (
        "a mean or a sum has the wrong weights. Over a population, the centre of y/π is weighted "
        "by about π, as is each square; over a sample, the units count about equally. "
        f"{_IF_MEANT}"
    )
    size = case.pi / case.pi.mean()
    for title, ratio in (("falls", size**-0.5), ("rises", size)):
        # With a total of 0, estimators of Horvitz and Thompson's form are as steady as the rest.
        y = case.pi * (ratio - np.average(ratio, weights=case.pi))
        with case.trying(y, trend=f"y/π {title} with π") as trial:
            mean, truth = _mean_and_truth(case, y[None], draw_count=600)
            _expect_near(trial, case, mean, truth, (1 - _WITH_A_TREND, 1 + _WITH_A_TREND), cause)


def large_sampling_fraction(method: VarianceMethod) -> None:
    """With large π it lies between the true variance and that of sampling with replacement."""
    cause = f"the finite-population correction 1 - π is applied twice, or wrongly. {_IF_MEANT}"
    for count, n, aux in ((100, 30, grid(100)), (80, 48, None)):
        case = Case(method, uneven(count, 2), n, aux)
        with case.trying(_EASY) as trial:
            mean, truth = _mean_and_truth(case, _easy_variables(case))
            # One that is exact under simple random sampling has a correction, and must use it.
            uncorrected = 1 if method.exact_under_srs else n / float(case.pi @ (1 - case.pi))
            _expect_near(trial, case, mean, truth, (0.9, 1.1 * uncorrected), cause)


def random_sample_size(method: Estimator) -> None:
    """It is near the true variance under Poisson sampling, as `fixed_size = False` claims."""
    sampler = random_size_sampler(method)
    if sampler.fixed_size:
        return
    case = Case(method, uneven(400, 4), 20, sampler=sampler)
    with case.trying(_EASY) as trial:
        mean, truth = _mean_and_truth(case, _easy_variables(case, 8))
        cause = (
            "it centres y/π, and so leaves out the variance that a random sample size adds. Such "
            "an estimator must not declare `fixed_size = False`."
        )
        _expect_near(trial, case, mean, truth, (0.88, 1.2), cause)
    with trying(π=case.pi[0], y=case.y[0], sample="one unit, as a random size can give"):
        case.variance(case.y, np.array([0]))
    if method.unbiased:
        case = Case(method, uneven(6, 3), 3, sampler=sampler)
        expect_unbiased(case, "`unbiased` and `fixed_size = False`")


def covers_later_stages(method: Estimator) -> None:
    """On clusters' estimated totals, it allows for the sampling within the clusters."""
    case = Case(method, uneven(30, 2), 18)
    # Each cluster has two rows, of which one is drawn. Twice that row's y estimates the total.
    low, high = -2 * case.pi, 3 * case.pi
    with trying(clusters=case.N, n=case.n, π=case.pi, rows="y = -2π and 3π; one is drawn") as trial:
        draws, estimates = _draws(case), []
        for samples in draws:
            takes_low = case.rng.random((8, *samples.shape)) < 0.5
            totals = 2 * np.where(takes_low, low[samples], high[samples])
            estimates.append(estimate(method, SampleData(totals, case.describe(samples))))
        within = float(np.sum((high - low) ** 2 / case.pi))
        truth = _true_variance(case, (low + high)[None], draws) + within
        mean = float(np.hstack(estimates).mean())
        trial.expect(
            mean >= 0.95 * truth,
            "it claims `covers_later_stages`, but misses part of the variance of two stages",
            expected=f"a mean of at least {truth:.5g}",
            came=f"{mean:.5g}",
            cause="it has a finite-population correction, which shrinks the later stages' part "
            "too. Drop the claim, and the core will add those stages.",
        )
