"""Conclusions in plain words. Nothing is claimed that simulation error could explain."""

from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import NamedTuple

from unequal.model.errors import listing
from unequal.studies.measures import Simulated

_Scores = Mapping[str, Mapping[str, Simulated]]

#: A relative bias above this is a fault.
_MOST_BIAS = 0.1
#: Up to so many estimators with the same kind of fault get a line each.
_MOST_LINES = 5
#: An estimator may be negative in this share of samples, which few users would ever meet.
_MOST_NEGATIVE = 0.001
#: Only an estimator whose relative bias is within this may count against another.
_MOST_RIVAL_BIAS = 0.05
#: A shortfall in coverage below the first is not worth a remark. It is a fault above the second,
#: if a rival also covers more often by the third.
_NOTABLE_SHORTFALL, _FAULTY_SHORTFALL, _RIVAL_LEAD = 0.005, 0.01, 0.02
#: Judged with no rivals, a fault must stand out from simulation error by so many standard errors.
_CLEAR_Z = 3
#: Mean squared errors that differ by rounding alone are tied: relatively, and near 0.
_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-9, 1e-12


class _Fault(NamedTuple):
    """A reason to avoid an estimator. Faults of one kind differ only in their figure."""

    figure: float
    spelling: str  #: the figure's format
    before: str  #: the words before the figure
    after: str


def on_approximations(errors: Mapping[str, Simulated]) -> Iterator[str]:
    """Name the closest approximation, or those that a simulated variance cannot separate."""
    if not errors:
        return
    best = min(errors, key=lambda name: abs(errors[name].value))
    near = [name for name, error in errors.items() if abs(error.value) <= 2 * error.se]
    if len(near) > 1 and errors[best].se:
        yield f"Within simulation error of the variance: the approximations {listing(near, 30)}."
    elif abs(errors[best].value) - 2 * errors[best].se > _MOST_BIAS:
        yield f"No approximation is close: even {best} is off by {errors[best].value:+.2%}."
    else:
        yield f"The closest approximation is {best}, off by {errors[best].value:+.2%}."


def on_estimators(scores: _Scores, level: float) -> Iterator[str]:
    """Say which estimators to use and to avoid, and whether any interval can be trusted."""
    if not scores:
        yield "No estimator could be scored."
        return
    # Many comparisons are made at once, so each must clear Bonferroni's bar.
    z = NormalDist().inv_cdf(1 - 0.025 / len(scores))
    faults = _faults(scores, level, z)
    sound = [name for name in scores if name not in faults]
    best = min(sound, key=lambda name: scores[name]["mse"].value, default=None)
    if best is None:
        yield "No estimator can be recommended for this design: each has a clear fault."
    else:
        yield from _ranking(best, sound, scores, z)
    yield from _to_avoid(faults)

    def undercovers(coverage: Simulated) -> bool:
        return coverage.value + z * coverage.se < level - _NOTABLE_SHORTFALL

    most = max(
        (figures["coverage"] for figures in scores.values()), key=lambda coverage: coverage.value
    )
    if undercovers(most):
        yield (
            f"Even the best estimator's interval undercovers: it reaches {most.value:.1%}, not "
            f"{level * 100:g}%. Changing the estimator will not mend that."
        )
    elif best is not None and undercovers(scores[best]["coverage"]):
        reached = scores[best]["coverage"].value
        yield f"The interval of {best} undercovers: {reached:.1%}, not {level * 100:g}%."


def on_default(scores: _Scores, default: str) -> Iterator[str]:
    """Point from a default estimator that is far off to one that is clearly nearer."""
    if default not in scores or not is_faulty(scores[default]):
        return
    # A variance that is half the truth does more harm than one that is double.
    biases = {
        name: figures["relative_bias"]
        for name, figures in scores.items()
        if figures["relative_bias"].value > -2 * _MOST_BIAS
        and figures["negative_share"].value <= _MOST_NEGATIVE
    }
    default_bias = scores[default]["relative_bias"].value
    best = min(biases, key=lambda name: abs(biases[name].value), default=default)
    if best != default and abs(biases[best].value) + 2 * biases[best].se < abs(default_bias) / 2:
        yield (
            f"The default estimator, {default}, gives {1 + default_bias:.2f} times the variance on "
            f"average, and {best} gives {1 + biases[best].value:.2f} times. Choose that as the "
            "method."
        )


def _ranking(best: str, sound: list[str], scores: _Scores, z: float) -> Iterator[str]:
    least = scores[best]["mse"]
    gaps = {name: scores[name]["mse"] - least for name in sound if name != best}
    tied = [
        name
        for name, gap in gaps.items()
        if gap.value <= z * gap.se + _RELATIVE_ROUNDING * least.value
    ]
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


def _to_avoid(faults: Mapping[str, _Fault]) -> Iterator[str]:
    """Give a line for each estimator, or one for all that share a common kind of fault."""
    kinds: dict[tuple[str, str, str], dict[str, float]] = {}
    for name, fault in faults.items():
        kinds.setdefault((fault.before, fault.spelling, fault.after), {})[name] = fault.figure
    for (before, spelling, after), figures in kinds.items():
        if len(figures) <= _MOST_LINES:
            for name, figure in figures.items():
                yield f"Avoid {name}: it {before} {figure:{spelling}}{after}."
            continue
        least, most = (format(end(figures.values()), spelling) for end in (min, max))
        span = least if least == most else f"{least} to {most}"
        yield f"Avoid {', '.join(figures)}: each {before} {span}{after}."


def _faults(scores: _Scores, level: float, z: float) -> dict[str, _Fault]:
    """Find the estimators that fail on their own, or against a rival that does not."""
    alone = {name: _fault_alone(figures, z) for name, figures in scores.items()}
    # A rival that is itself far off would win on coverage, or on error, for the wrong reason.
    rivals = {
        name: figures
        for name, figures in scores.items()
        if alone[name] is None and abs(figures["relative_bias"].value) <= _MOST_RIVAL_BIAS
    }
    faults = {
        name: alone[name] or _defeat(figures, rivals, level, z) for name, figures in scores.items()
    }
    return {name: fault for name, fault in faults.items() if fault is not None}


def is_faulty(figures: Mapping[str, Simulated]) -> bool:
    """Say whether an estimator is clearly biased, or often negative."""
    return _fault_alone(figures, _CLEAR_Z) is not None


def _fault_alone(figures: Mapping[str, Simulated], z: float) -> _Fault | None:
    bias, negative = figures["relative_bias"], figures["negative_share"]
    if negative.value - z * negative.se > _MOST_NEGATIVE:
        return _Fault(negative.value, ".1%", "is negative in", " of samples")
    if abs(bias.value) - z * bias.se > _MOST_BIAS:
        direction = "high" if bias.value > 0 else "low"
        return _Fault(abs(bias.value), ",.0%", "is", f" too {direction} on average")
    return None


def _defeat(
    figures: Mapping[str, Simulated], rivals: _Scores, level: float, z: float
) -> _Fault | None:
    coverage = figures["coverage"]
    for name, rival in rivals.items():
        gap = rival["coverage"] - coverage
        falls_short = coverage.value + z * coverage.se < level - _FAULTY_SHORTFALL
        if falls_short and gap.value - z * gap.se > _RIVAL_LEAD:
            against = f", against {rival['coverage'].value:.1%} for {name}"
            return _Fault(coverage.value, ".1%", "covers", against)
        gap = figures["mse"] - rival["mse"] * 2
        if gap.value > z * gap.se + _ABSOLUTE_ROUNDING:
            return _Fault(2, "d", "has over", f" times the mean squared error of {name}")
    return None
