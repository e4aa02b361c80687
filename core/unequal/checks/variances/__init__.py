"""Checks for estimators, approximations of the variance, and approximations of π_kl."""

from collections.abc import Callable
from typing import Any

from unequal.checks.variances import accuracy, claims, invariance, joint, shortcuts
from unequal.checks.variances.cases import AnyMethod, can_follow_the_sizes
from unequal.estimation.shortcuts.centred import is_centred
from unequal.model.errors import UnequalError
from unequal.model.inputs.auxiliary import AUX_NEEDS
from unequal.model.interfaces.estimator import Estimator, JointApproximation
from unequal.model.interfaces.method import speaks_for

_Check = Callable[[Any], None]


def applicable(method: AnyMethod) -> list[_Check]:
    """Choose the checks by the method's declarations, the quick ones first."""
    applies: dict[_Check, bool] = {invariance.declared_needs: True}
    if isinstance(method, JointApproximation):
        applies |= {
            joint.joint_matrix: True,
            joint.joint_under_srs: method.exact_under_srs,
            joint.error_order: True,
            joint.near_the_true_joint: True,
        }
        return [check for check, chosen in applies.items() if chosen]
    applies |= {
        invariance.scaling: True,
        claims.exact_under_srs: method.exact_under_srs,
        claims.zero_when_proportional: method.zero_when_proportional,
        invariance.order_of_units: "order" not in method.needs,
        invariance.batch_equals_loop: True,
        invariance.keeps_nothing_between_calls: True,
        invariance.certainty_units: True,
        claims.non_negative: method.non_negative,
    }
    if isinstance(method, Estimator):
        applies |= {
            shortcuts.quadratic_form: speaks_for(method, "quadratic_form"),
            shortcuts.centred: is_centred(method),
            shortcuts.running: speaks_for(method, "running", "estimate"),
            shortcuts.table_equals_single_calls: True,
            claims.unbiased: method.unbiased,
            accuracy.covers_later_stages: method.covers_later_stages,
            accuracy.random_sample_size: not method.fixed_size,
        }
    else:
        applies[claims.error_order_under_srs] = method.error_order > 1
    applies |= {
        accuracy.near_the_true_variance: True,
        accuracy.y_not_proportional_to_size: can_follow_the_sizes(method),
        accuracy.large_sampling_fraction: True,
    }
    return [check for check, chosen in applies.items() if chosen]


def unverified(method: AnyMethod) -> list[str]:
    """Say what the checks leave open."""
    if isinstance(method, JointApproximation):
        return [
            "Its accuracy when some π are near 1, or under any design but maximum entropy. "
            "`joint_bias` gives the effect on your own population.",
            f"Terms of the order (1/N)^{method.error_order} and smaller, relative to π_kl. If it "
            "is an expansion that goes further, raise `error_order`.",
        ]
    gaps = [
        "Its accuracy on skewed populations, or when some π are near 1. `compare` measures that "
        "on your own population."
    ]
    if not (method.exact_under_srs or getattr(method, "unbiased", False)):
        excess = " (or an excess of 20%, which fitting `aux` can cause)" * ("aux" in method.needs)
        gaps.append(
            f"Errors of under about 6%{excess}, or in the finite-population correction, since it "
            "claims to be exact nowhere. Compare one result with a published figure."
        )
    elif not getattr(method, "unbiased", False):
        gaps.append(
            "Small terms that vanish when all π are equal. Compare one result with a published "
            "figure."
        )
    if tuple(method.expected_ratio) != (1, 1):
        least, most = method.expected_ratio
        gaps.append(f"Its size, beyond that it is {least:g} to {most:g} times the true variance.")
    if "order" in method.needs or AUX_NEEDS.intersection(method.needs):
        gaps.append(
            "That it gains what it should when y follows the order of the list or the auxiliary "
            "variables. Its size was checked with a y that is unrelated to them."
        )
    if not can_follow_the_sizes(method):
        gaps.append("Its size when y/π rises or falls with π.")
    if isinstance(method, Estimator):
        gaps += _gaps_of_estimator(method)
    return gaps


def _gaps_of_estimator(method: Estimator) -> list[str]:
    gaps = ["How much it varies from sample to sample, and so how well its intervals cover."]
    if not method.sampler:
        tried = "maximum entropy" if method.fixed_size else "maximum entropy and Poisson sampling"
        gaps.append(f"Its behaviour under other designs than {tried}.")
    try:
        if method.unbiased and not claims.can_list_samples(method):
            gaps.append(
                f"That it is exactly unbiased: {method.sampler} cannot list its samples, or never "
                "draws some pairs."
            )
    except UnequalError:
        gaps.append(f"Anything under the sampler {method.sampler}, which could not be used.")
    return gaps
