"""Checks for estimators, approximations of the variance, and approximations of π_kl."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from unequal.checks.expectations import SAMPLE_SIZE, SIZE, Y, aux_for, expect, expect_close
from unequal.designs.approximate import approximate_variance
from unequal.designs.building import design
from unequal.designs.design import Design
from unequal.estimation.variance.needs import meeting_needs
from unequal.model.inputs.validation import Floats, Ints, as_generator
from unequal.model.interfaces.estimator import (
    Approximation,
    Estimator,
    JointApproximation,
    SampleData,
    SampledStratum,
)
from unequal.model.interfaces.method import checked_numbers
from unequal.model.interfaces.sampler import Sampler
from unequal.registry.lookup import registry

_Method: TypeAlias = Estimator | Approximation
_UNITS = np.array([0, 2, 5])


def _design(
    method: _Method | JointApproximation, size: Floats = SIZE, n: int = SAMPLE_SIZE
) -> Design:
    """Give the design that the estimator is made for, or else the default."""
    sampler = registry().find(Sampler, getattr(method, "sampler", None))
    aux = aux_for(method, size)
    return design(sampler, size=size, n=n, aux=aux_for(sampler, size) if aux is None else aux)


def _variance(method: _Method, built: Design, y: Floats, units: Ints = _UNITS) -> Any:
    """Apply a method to a population's y; an estimator sees `units`, in the order given."""
    if isinstance(method, Approximation):
        return _approximate(method, built, y, np.arange(built.N))
    free = units[built.pi[units] < 1] if units.ndim == 1 else units
    return _estimate(method, SampleData(y[..., free], _sampled(method, built, free)))


def _approximate(method: Approximation, built: Design, y: Floats, order: Ints) -> Any:
    aux = built.stages.single.aux
    return approximate_variance(
        y[..., order], built.pi[order], method, aux=aux and aux.values[order]
    )


def _sampled(method: Estimator, built: Design, units: Ints) -> SampledStratum:
    """Describe uncertain units, in the order given, to an estimator that applies to the design."""
    meeting_needs([method], built.draw(1).selection)
    listed = built.stages.single
    positions = listed.strata[0].units.searchsorted(units.ravel())
    stage = listed.stage(units.ravel(), None, positions)
    return stage.describe(0, np.arange(units.size).reshape(units.shape))


def _estimate(method: Estimator, data: SampleData) -> Floats:
    return checked_numbers(method, data.y.shape[:-1], method.estimate, data)


def scaling(method: _Method) -> None:
    """Multiplying y by a constant multiplies the variance by its square."""
    built = _design(method)
    for factor in (-3.0, 1e6):
        got, wanted = _variance(method, built, factor * Y), factor**2 * _variance(method, built, Y)
        expect_close(got, wanted, f"y times {factor:g}")


def order_of_units(method: _Method) -> None:
    """The order in which units are listed changes nothing."""
    built, order = _design(method), np.array([5, 0, 7, 2, 4, 1, 3, 6])
    if isinstance(method, Approximation):
        got = _approximate(method, built, Y, order)
    else:
        got = _variance(method, built, Y, _UNITS[[2, 0, 1]])
    expect_close(got, _variance(method, built, Y), 'reordered, without "order" in its needs')


def batch_equals_loop(method: _Method) -> None:
    """A batch of variables, or of samples, gives what a loop gives."""
    built, many = _design(method), as_generator(1).gamma(2, 5, (2, 4, len(Y)))
    loop = [[_variance(method, built, y) for y in block] for block in many]
    expect_close(_variance(method, built, many), loop, "a batch of variables")
    if isinstance(method, Estimator):
        samples = built.draw_many(12, 1)
        single = [_variance(method, built, Y, units) for units in samples]
        expect_close(_variance(method, built, Y, samples), single, "a batch of samples")


def certainty_units(method: _Method) -> None:
    """A certain unit adds nothing, and one that is all but certain still gives a number."""
    with_one = _design(method, np.append(1e6, SIZE), SAMPLE_SIZE + 1)
    got = _variance(method, with_one, np.append(1e9, Y), np.append(0, _UNITS + 1))
    expect_close(got, _variance(method, _design(method), Y), "with a certainty unit added")
    nearly = np.append(SIZE, SIZE.sum() / SAMPLE_SIZE * (1 - 1e-12))
    built = _design(method, nearly, SAMPLE_SIZE + 1)
    got = _variance(method, built, np.append(Y, 30), built.draw(1).units)
    expect(abs(got) < 1e6 * Y.sum() ** 2, f"with a π of 1 - 1e-12, the variance is {got:g}")


def declared_needs(method: Estimator) -> None:
    """The estimator works with no more than it declares."""
    built = _design(method)
    known = _sampled(method, built, _UNITS)
    if "population" not in method.needs:
        size = known.N if "N" in method.needs else None
        known = known._replace(population=None, units=None, N=size)
    known = known if "joint" in method.needs else known._replace(pairs=None)
    known = known if "aux_total" in method.needs else known._replace(aux_total=None)
    got = _estimate(method, SampleData(Y[_UNITS], known))
    expect_close(got, _variance(method, built, Y), "with only what it needs")


def non_negative(method: _Method) -> None:
    """No variance is below 0, on skewed populations with large π."""
    rng = as_generator(2)
    for _ in range(20):
        built = _design(method, rng.gamma(2, size=12), 5)
        y = built.pi * (10 + rng.normal(size=(50, 12)) ** 3)
        if built.stages.single.strata[0].population.n > 1:
            least = np.min(_variance(method, built, y, built.draw(rng).units))
            expect(least >= -1e-9, f"a variance of {least:g}")


def zero_when_proportional(method: _Method) -> None:
    """The variance is 0 when y is proportional to π."""
    built = _design(method)
    expect_close(_variance(method, built, 7 * built.pi), 0.0, "with y proportional to π")


def exact_under_srs(method: _Method) -> None:
    """With equal probabilities, the result is N²(1 - n/N)s²/n."""
    spread = (Y if isinstance(method, Approximation) else Y[_UNITS]).var(ddof=1)
    wanted = len(Y) * (len(Y) / SAMPLE_SIZE - 1) * spread
    expect_close(_variance(method, _design(method, np.ones(len(Y))), Y), wanted, "with equal π")


def unbiased(method: Estimator) -> None:
    """Weighted over all samples, the estimates give the exact variance."""
    built = _design(method)
    expect_close(_expectation(method, built), built.variance(Y), "the expectation")


def _expectation(method: Estimator, built: Design) -> float:
    samples, probability = built.sampler.support(built.stages.single.strata[0].population)
    return float(probability @ _variance(method, built, Y, samples))


def running(method: Estimator) -> None:
    """The running estimates are those of y cut off after each unit."""
    built, order = _design(method), np.array([1, 2, 0])
    known = _sampled(method, built, _UNITS)
    cut = Y[_UNITS] * (np.argsort(order) <= np.arange(SAMPLE_SIZE)[:, None])
    got = np.asarray(method.running(SampleData(Y[_UNITS], known), order))
    expect_close(got, _estimate(method, SampleData(cut, known)), "running", 1e-8)


def centred(method: Estimator) -> None:
    """The estimate is Q(c; a) on a batch of samples, with c and a found from another y."""
    built = _design(method)
    samples = built.draw_many(12, 1)
    known = _sampled(method, built, samples)
    bare = known if method.needs else SampledStratum(known.pi)
    form = method.quadratic_form(SampleData(known.pi, bare))
    expect(isinstance(form, tuple), "quadratic_form does not return c and a")
    c, a = np.array([np.broadcast_to(each, samples.shape) for each in form or ()])
    u, total = Y[samples] / known.pi, a.sum(axis=-1)
    residuals = u - (np.vecdot(a, u) / np.where(total == 0, 1, total))[:, None]
    expect_close(np.vecdot(c, residuals**2), _variance(method, built, Y, samples), "Q(c; a)")


def joint_matrix(method: JointApproximation) -> None:
    """The matrix is symmetric and positive, and its rows sum to within 20% of nπ."""
    built = _design(method)
    joint = built.joint(approximation=method)
    expect_close(joint, joint.T, "the matrix is not symmetric")
    expect(joint.min() > 0, "some π_kl is not positive")
    expect(np.allclose(joint.sum(axis=1), SAMPLE_SIZE * built.pi, rtol=0.2), "rows are far from nπ")


def applicable(method: _Method | JointApproximation) -> list[Callable[[Any], None]]:
    """Choose the checks by the method's declarations."""
    if isinstance(method, JointApproximation):
        return [joint_matrix]
    claims: list[Callable[[Any], None]] = [
        non_negative,
        zero_when_proportional,
        exact_under_srs,
        unbiased,
        centred,
    ]
    checks: list[Callable[[Any], None]] = [scaling, batch_equals_loop, certainty_units]
    if "order" not in method.needs:
        checks.insert(1, order_of_units)
    checks += [claim for claim in claims if getattr(method, claim.__name__, False)]
    if isinstance(method, Estimator):
        checks += [declared_needs] + [running] * (type(method).running is not Estimator.running)
    return checks


def unverified(method: _Method | JointApproximation) -> list[str]:
    """Say what the checks leave open."""
    return [
        "Its behaviour on inputs that are much larger or more extreme than those of the checks."
    ]
