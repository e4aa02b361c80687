"""What must not change a variance: the unit of y, the batch, the order, and undeclared inputs."""

import copy

import numpy as np

from unequal.checks.settings import with_options
from unequal.checks.variances.cases import (
    AnyMethod,
    Case,
    VarianceMethod,
    estimate,
    rounding,
    small_cases,
    uneven,
    unlike_cases,
)
from unequal.designs.approximate import approximate_variance
from unequal.designs.building import design
from unequal.model.errors import UnequalError
from unequal.model.inputs.auxiliary import AUX_NEEDS, Auxiliary
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.estimator import (
    Approximation,
    Estimator,
    JointApproximation,
    SampleData,
    approximate_pairs,
)
from unequal.model.interfaces.method import checked_numbers

#: What can be withheld from a method. Dependence on the order has a check of its own.
_INPUTS = ("population", "N", "joint", "aux", "coordinates", "aux_total")


class _Withholding(SampleData):
    """Data from which `aux` or `coordinates` can be withheld without the other."""

    withheld = ""

    def _auxiliary(self, need: str) -> Auxiliary:
        if need == self.withheld:
            raise self._undeclared(need)
        return super()._auxiliary(need)


def _result_without(need: str, case: Case) -> Floats:
    """Apply a case's method with one input taken away."""
    method, population = case.method, copy.copy(case.population)
    if need in ("aux", "coordinates"):
        setattr(population, need, None)
    if isinstance(method, JointApproximation):
        return approximate_pairs(population, method).matrix(case.units)
    if isinstance(method, Approximation):
        return checked_numbers(method, (), method.approximate, case.y.copy(), population)
    known = case.describe()._replace(population=population)
    if need in ("population", "N"):
        known = known._replace(population=None, units=None, N=None if need == "N" else known.N)
    if need == "joint":
        known = known._replace(pairs=None)
    if need == "aux_total":
        known = known._replace(aux_total=None)
    data = _Withholding(case.y[case.units], known)
    data.withheld = need
    return estimate(method, data)


def declared_needs(method: AnyMethod) -> None:
    """The method works with no more than it declares in `needs`."""
    supplied = set(method.needs)
    if "population" in supplied:
        supplied.add("N")
    if AUX_NEEDS.intersection(supplied):
        supplied.update(("aux", "coordinates"))
    for case in unlike_cases(method):
        with case.trying(case.y, needs=repr(method.needs)) as trial:
            with_all = _result_without("nothing", case)
            for need in (each for each in _INPUTS if each not in supplied):
                fault = f'it uses "{need}", which it did not declare'
                cause = f'"{need}" is missing from `needs`. Not every sample or design carries it.'
                try:
                    came = _result_without(need, case)
                except UnequalError as error:
                    trial.fail(fault, expected=with_all, came=f"without it: {error}", cause=cause)
                trial.expect_close(came, with_all, fault, cause=cause, slack=rounding(case, case.y))


def scaling(method: VarianceMethod) -> None:
    """Multiplying y by a constant multiplies the variance by its square."""
    for case in unlike_cases(method):
        for factor in (-3.0, 0.0, 1e6, 1e-6):
            with case.trying(case.y, factor=factor) as trial:
                trial.expect_close(
                    case.variance(factor * case.y),
                    factor**2 * case.variance(case.y),
                    "the variance of factor × y is not factor² times that of y",
                    cause="it returns a standard error, or has a term that is not of degree 2 "
                    "in y, such as a fixed floor.",
                    slack=factor**2 * rounding(case, case.y),
                )


def order_of_units(method: VarianceMethod) -> None:
    """The order in which units are listed changes nothing."""
    fault = 'it uses "order", which it did not declare'
    cause = (
        'it depends on where units stand in the list. If that is meant, add "order" to `needs`; '
        "if not, look for an index such as [0], or for ties that are broken by position."
    )
    for case in unlike_cases(method):
        slack = rounding(case, case.y)
        if isinstance(method, Estimator):
            turn = np.roll(np.append(np.arange(1, case.n, 2), np.arange(0, case.n, 2)), case.n > 2)
            with case.trying(case.y, reordered=turn) as trial:
                came = case.variance(case.y, case.units[turn])
                trial.expect_close(came, case.variance(case.y), fault, cause=cause, slack=slack)
            if method.sampler:  # its design may itself depend on the list
                continue
        turn = np.roll(case.rng.permutation(case.N), 1)
        with case.trying(case.y, reordered_population=turn) as trial:
            other = Case(method, case.size[turn], case.n, case.aux[turn], case.sampler)
            came = other.variance(case.y[turn], np.sort(np.argsort(turn)[case.units]))
            trial.expect_close(came, case.variance(case.y), fault, cause=cause, slack=slack)


def batch_equals_loop(method: VarianceMethod) -> None:
    """A batch of variables, or of samples, gives what a loop gives."""
    cause = (
        "a sum, mean or index runs over the whole batch. Give it axis=-1, with keepdims=True if "
        "the result meets the units again, and index with [..., k]."
    )
    for case in unlike_cases(method):
        y = case.rng.integers(-9, 30, (2, 3, case.N)).astype(float)
        slack = rounding(case, y)
        with case.trying(y, batch="several variables") as trial:
            loop = np.array([[case.variance(each) for each in block] for block in y])
            for part in (np.s_[0], np.s_[:], np.s_[0, :1]):
                fault = f"a batch of variables of shape {loop[part].shape} differs from a loop"
                came = case.variance(y[part])
                trial.expect_close(came, loop[part], fault, cause=cause, slack=slack)
        if isinstance(method, Approximation):
            continue
        samples, two = case.samples(6), y[:, 0]
        with case.trying(two, batch="several samples", units=samples) as trial:
            loop = np.array([[case.variance(each, units) for units in samples] for each in two])
            batches = [
                ("samples", two[0], samples, loop[0]),
                ("samples, on two axes,", two[0], samples.reshape(2, 3, -1), loop[0].reshape(2, 3)),
                ("variables and samples", two, samples, loop),
            ]
            for what, values, units, expected in batches:
                fault = f"a batch of {what} differs from a loop"
                came = case.variance(values, units)
                trial.expect_close(came, expected, fault, cause=cause, slack=slack)


def keeps_nothing_between_calls(method: VarianceMethod) -> None:
    """A result does not depend on the samples or strata that came before it."""
    for case in small_cases(method):
        with case.trying(case.y) as trial:
            other_y, other_units = case.y[::-1], case.samples(3)
            for units in other_units:
                case.variance(other_y, units)
            unused = with_options(method)
            trial.expect_close(
                case.variance(case.y),
                Case(unused, case.size, case.n).variance(case.y),
                "after other calls it gives another result than at its first",
                cause="it keeps something on `self`, or changes what `once` returned. Keep with "
                "`population.once` only what depends on the population alone, and leave it as is.",
                slack=rounding(case, case.y),
            )


def certainty_units(method: VarianceMethod) -> None:
    """A certainty unit adds nothing, and one that is all but certain still gives a number."""
    case = Case(method, uneven(12, 3), 4)
    if case.sampler.equal_probabilities:
        return
    size, y = np.append(1e6, case.size), np.append(1e9, case.y)
    aux = np.vstack([[1.0, 1.0], case.aux])
    with case.trying(case.y, added="a unit with π = 1 and y = 1e9") as trial:
        built = design(case.sampler, size=size, n=case.n + 1, aux=aux)
        if isinstance(method, Approximation):
            came = approximate_variance(y, built.pi, method, aux=aux)
        else:
            units = np.append(0, case.units + 1)
            came = built.sample(units).total(y[units], method).variance
        cause = "it looks beyond the units that it is handed, which are those with π < 1."
        trial.expect_close(came, case.variance(case.y), "a certainty unit counts", cause=cause)
    size = np.append(case.size, case.size.sum() / case.n * (1 - 1e-12))
    case = Case(method, size, case.n + 1)
    with case.trying(case.y) as trial:
        came, limit = case.variance(case.y), 1e3 * case.y.sum() ** 2
        trial.expect(
            abs(came) < limit,
            "a unit with π = 1 - 1e-12 blows the variance up",
            expected=f"less than {limit:.3g}",
            came=came,
            cause="it divides by 1 - π.",
        )
