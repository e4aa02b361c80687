"""Conclusions in plain words. Nothing is claimed that simulation error could explain."""

from collections.abc import Iterator, Mapping
from statistics import NormalDist

from unequal.model.errors import listing
from unequal.studies.measures import Simulated

_Scores = Mapping[str, Mapping[str, Simulated]]


def on_approximations(errors: Mapping[str, Simulated]) -> Iterator[str]:
    """Name the closest approximation, or those that a simulated variance cannot separate."""
    if not errors:
        return
    best = min(errors, key=lambda name: abs(errors[name].value))
    near = [name for name, error in errors.items() if abs(error.value) <= 2 * error.se]
    if len(near) > 1 and errors[best].se:
        yield f"Within simulation error of the variance: the approximations {listing(near, 30)}."
    else:
        yield f"The closest approximation is {best}, off by {errors[best].value:+.2%}."


def on_estimators(scores: _Scores, level: float) -> Iterator[str]:
    """Say which estimators to use and to avoid, and whether any interval can be trusted."""
    if not scores:
        yield "No estimator could be scored."
        return
    # Many comparisons are made at once, so each must clear Bonferroni's bar.
    z = NormalDist().inv_cdf(1 - 0.025 / len(scores))
    faults = {name: _fault(own, scores, level, z) for name, own in scores.items()}
    if sound := [name for name, fault in faults.items() if fault is None]:
        best = min(sound, key=lambda name: scores[name]["mse"].value)
        yield from _ranking(best, sound, scores, z)
    else:
        best = min(scores, key=lambda name: scores[name]["mse"].value)
        yield f"No estimator is free of faults here; {best} has the smallest mean squared error."
    for name, fault in faults.items():
        if fault:
            yield f"Avoid {name}: {fault}."

    widest = max(scores, key=lambda name: scores[name]["coverage"].value)
    most, own = scores[widest]["coverage"], scores[best]["coverage"]
    if most.value + z * most.se < level - 0.005:
        yield (
            f"Even the best interval undercovers: {widest} reaches {most.value:.1%}, not "
            f"{level * 100:g}%. Changing the estimator will not mend that; a larger sample, "
            "strata or a better size measure may."
        )
    elif own.value + z * own.se < level - 0.005:
        yield f"The interval of {best} undercovers: {own.value:.1%}, not {level * 100:g}%."


def _ranking(best: str, sound: list[str], scores: _Scores, z: float) -> Iterator[str]:
    least = scores[best]["mse"]
    gaps = {name: scores[name]["mse"] - least for name in sound if name != best}
    tied = [name for name, gap in gaps.items() if gap.value <= z * gap.se + 1e-9 * least.value]
    close = [
        name for name, gap in gaps.items() if name not in tied and gap.value < least.value / 10
    ]
    yield (
        f"Of the estimators with no clear fault, {best} has the smallest mean squared error. "
        f"Its interval covers {scores[best]['coverage'].value:.1%}."
    )
    if tied:
        yield f"These cannot be told apart from it: {listing(tied, 30)}."
    if close:
        yield f"These are within 10% of it, which is as good in practice: {listing(close, 30)}."


def _fault(own: Mapping[str, Simulated], scores: _Scores, level: float, z: float) -> str | None:
    bias, negative, coverage = own["relative_bias"], own["negative_share"], own["coverage"]
    if negative.value - z * negative.se > 0.001:
        return f"it is negative in {negative.value:.1%} of samples"
    if abs(bias.value) - z * bias.se > 0.1:
        return f"it is {abs(bias.value):.0%} too {'high' if bias.value > 0 else 'low'} on average"
    # A rival that is itself far off would win on coverage, or on error, for the wrong reason.
    for name, rival in scores.items():
        if abs(rival["relative_bias"].value) > 0.05:
            continue
        gap = rival["coverage"] - coverage
        if gap.value - z * gap.se > 0.02 and coverage.value + z * coverage.se < level - 0.01:
            return (
                f"it covers {coverage.value:.1%}, against {rival['coverage'].value:.1%} for {name}"
            )
        gap = own["mse"] - rival["mse"] * 2
        if gap.value > z * gap.se + 1e-12:
            return f"its mean squared error is over twice that of {name}"
    return None
