"""An estimator's short cuts, and the routes that take them, must equal its `estimate`."""

from contextlib import AbstractContextManager, nullcontext

import numpy as np

from unequal.checks.trials import Trial, trying
from unequal.checks.variances.cases import Case, estimate, rounding, uneven, unlike_cases
from unequal.designs.building import design
from unequal.estimation.samples.tables import tabulate
from unequal.estimation.shortcuts.dispatch import plain_path
from unequal.model.inputs.validation import Floats
from unequal.model.interfaces.estimator import Estimator, SampleData, SampledStratum
from unequal.model.interfaces.method import checked_numbers

_FORMS_DIFFER = (
    "`quadratic_form` and `estimate` differ in a factor, or the form depends on y. It is a form in "
    "u = y/π. A subclass that redefines `estimate` must redefine the form too."
)


def _of_coefficients(form: tuple[Floats, Floats], u: Floats) -> Floats:
    """Give Σ c (u - Σau/Σa)² along the last axis."""
    c, a = (np.broadcast_to(each, u.shape) for each in form)
    total = a.sum(axis=-1)
    centre = np.vecdot(a, u) / np.where(total == 0, 1, total)
    return np.asarray(np.vecdot(c, (u - centre[..., None]) ** 2))


def quadratic_form(method: Estimator) -> None:
    """The quadratic form gives what `estimate` gives, whatever y it was found from."""
    for case in unlike_cases(method):
        known = case.describe()
        for y in (case.y, case.rng.integers(-9, 9, case.N) * case.pi):
            with case.trying(y, form_found_from="y = π") as trial:
                form = method.quadratic_form(SampleData(known.pi, known))
                u = y[case.units] / known.pi
                if form is None:
                    continue
                if isinstance(form, tuple):
                    came = _of_coefficients(form, u)
                else:
                    trial.expect(
                        np.shape(form) == (case.n, case.n),
                        "the form has the wrong shape",
                        expected=f"a tuple (c, a), or a matrix of shape {(case.n, case.n)}",
                        came=f"{type(form).__name__} of shape {np.shape(form)}",
                        cause="c is returned without a, or the two are in a list.",
                    )
                    came = u @ form @ u
                fault, slack = "the form is not the estimator", rounding(case, y)
                trial.expect_close(came, case.variance(y), fault, cause=_FORMS_DIFFER, slack=slack)


def _expect_centred(
    trial: Trial, method: Estimator, y: Floats, known: SampledStratum, expected: Floats
) -> None:
    form = method.quadratic_form(SampleData(known.pi, known))
    if not isinstance(form, tuple):
        trial.fail(
            "it is declared `centred`, but its form is not a pair",
            expected="the tuple (c, a)",
            came=type(form).__name__,
            cause="`centred` is only for estimators of the form Σ c (u - Σau/Σa)².",
        )
    cause = f"the form of a batch must be found along the last axis. Or else {_FORMS_DIFFER}"
    came = _of_coefficients(form, y / known.pi)
    trial.expect_close(came, expected, "Σ c (u - Σau/Σa)² is not the estimate", cause=cause)


def centred(method: Estimator) -> None:
    """The estimate is Σ c (u - Σau/Σa)² on a batch of samples, or of strata."""
    for case in unlike_cases(method):
        samples = case.samples(4)
        y, known = case.y[samples], case.describe(samples)
        with trying(N=case.N, π=known.pi, y=y) as trial:
            _expect_centred(trial, method, y, known, case.variance(case.y, samples))
        if method.needs:
            continue
        # Without needs, it gets strata of one sample size together, and nothing of their frames.
        pi = known.pi * np.array([[1], [0.5], [0.1], [0.01]])
        with trying(batch="four strata", π=pi, y=y) as trial:
            strata = zip(y, map(SampledStratum, pi), strict=True)
            loop = np.array([estimate(method, SampleData(*each)) for each in strata])
            trial.expect_close(
                estimate(method, SampleData(y, SampledStratum(pi))),
                loop,
                "a batch of strata differs from a loop",
                cause="it takes π from one row of the batch, or sums over all of them.",
            )
            _expect_centred(trial, method, y, SampledStratum(pi), loop)


def running(method: Estimator) -> None:
    """The running estimates are those of y cut off after each unit."""
    for case in unlike_cases(method):
        known, y = case.describe(), case.y[case.units]
        for order in (np.roll(np.arange(case.n), 1), case.rng.permutation(case.n)):
            with case.trying(case.y, order=order) as trial:
                cut = y * (np.argsort(order) <= np.arange(case.n)[:, None])
                trial.expect_close(
                    checked_numbers(method, y.shape, method.running, SampleData(y, known), order),
                    estimate(method, SampleData(cut, known)),
                    "`running` differs from `estimate` on the units that have joined",
                    cause="an array is not put in `order`, or the units that have yet to join "
                    "are dropped. They stay in the sample, with y = 0.",
                    slack=rounding(case, case.y),
                )


def table_equals_single_calls(method: Estimator) -> None:
    """On unlike strata, a table and a distribution function give the sum of each one's estimate."""
    shapes = [(12, 3, 4), (12, 1.5, 4), (30, 6, 4), (20, 2, 9)]
    strata = [Case(method, uneven(count, largest), n) for count, largest, n in shapes]
    counts = [case.N for case in strata]
    built = design(
        strata[0].sampler,
        size=np.concatenate([case.size for case in strata]),
        n={index: case.n for index, case in enumerate(strata)},
        strata=np.repeat(np.arange(len(strata)), counts),
        aux=np.vstack([case.aux for case in strata]),
    )
    starts = np.cumsum(counts) - counts
    units = np.concatenate([case.units + start for case, start in zip(strata, starts, strict=True)])
    y, domain = np.concatenate([case.y for case in strata]), np.zeros(built.N, dtype=int)
    domain[units] = np.arange(len(units)) % 7
    points = np.unique(y[units])

    def by_strata(values: Floats) -> Floats:
        parts = zip(strata, np.split(values, starts[1:]), strict=True)
        return np.asarray(sum(case.variance(part) for case, part in parts))

    sizes = [case.n for case in strata]
    with trying(N=counts, n=sizes, π=built.pi[units], y=y[units], domain=domain[units]) as trial:
        of_domains = [by_strata(y * (domain == each)) for each in range(7)]
        of_counts = [by_strata(1.0 * (y <= point)) for point in points]
        routes: list[tuple[AbstractContextManager[None], str]] = [
            (plain_path(), "`estimate` mixes the variables of a batch, or the strata."),
            (nullcontext(), "a short cut, `centred` or `running`, differs from `estimate`."),
        ]
        for route, cause in routes:
            with route:
                sample = built.sample(units)
                rows = {"y": y[units], "domain": domain[units]}
                table = tabulate(sample, rows, "y", stat="total", by="domain", method=method)
                counted = sample.cdf(y[units], method, counts=True)
            fault = "the variances of {} are not the sums of those of the strata"
            came = [row["variance"] for row in table]
            trial.expect_close(came, of_domains, fault.format("a table"), cause=cause, slack=1e-8)
            trial.expect_close(
                counted.variance, of_counts, fault.format("a cdf"), cause=cause, slack=1e-8
            )
