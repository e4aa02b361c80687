"""Checks for samplers: every route to a sample, every short cut and every declaration.

What has an exact answer is held to rounding error. Draws are seeded, and held to bounds about six
standard errors out. Each check makes a fixed least number of draws, and more while they are quick.
"""

from collections.abc import Callable
from typing import Any

from unequal.checks.samplers import (
    changing,
    declarations,
    drawing,
    following,
    pairs,
    promises,
    strata,
    whole_samples,
)
from unequal.checks.samplers.frequencies import APPROXIMATE
from unequal.designs.one_stage.sampler_calls import has_shortcut
from unequal.model.interfaces.method import speaks_for
from unequal.model.interfaces.sampler import Sampler


def conditions(sampler: Sampler) -> dict[Callable[[Any], None], bool]:
    """Say of every check whether it applies. The quick and the basic ones come first."""
    joint, law = sampler.exact_joint, whole_samples.has_law(sampler)
    follows = following.can_follow(sampler)

    def has(*shortcuts: str) -> bool:
        return any(has_shortcut(sampler, name) for name in shortcuts)

    return {
        declarations.declared_steps: True,
        declarations.declared_needs: True,
        drawing.possible_samples: True,
        drawing.seeds: True,
        promises.random_size: not sampler.fixed_size,
        declarations.descriptions: any(
            speaks_for(sampler, step) for step in ("details", "caveat", "stratum_warning")
        ),
        declarations.default_estimator: sampler.default_estimator is not None,
        pairs.joint_probabilities: joint,
        pairs.exact_variance: joint and has("variance"),
        pairs.zero_pairs: joint and has("has_zero_joint"),
        pairs.pair_sums: joint and has("pair_sums"),
        strata.strata_variances: joint and has("strata_variances"),
        whole_samples.sums_over_samples: law and has("inclusion", "entropy", "variance"),
        drawing.single_draws: True,
        drawing.batches: has("draw_many"),
        whole_samples.sample_probabilities: law,
        promises.positive_joint: sampler.positive_joint,
        promises.covariances: sampler.negative_covariance or sampler.independent,
        promises.order_free: sampler.order_free,
        promises.shared_law: bool(sampler.law and promises.peer_of(sampler)),
        promises.balance: sampler.balances,
        promises.spread: sampler.spreads,
        strata.many_strata: has("draw_strata"),
        drawing.permanent_numbers: sampler.takes_prn,
        following.numbers_give_the_sample: follows,
        following.uniform_numbers: follows,
        following.next_wave: follows,
        following.strata_numbers: follows and has("strata_prn_for"),
        drawing.odds: sampler.takes_odds,
        whole_samples.trace: has("trace"),
        changing.rotation: sampler.rotates,
        changing.rotation_steps: sampler.rotates and not sampler.caveat(),
        changing.resizing: speaks_for(sampler, "resize"),
        changing.streaming: sampler.streams,
        pairs.joint_limit: joint and sampler.joint_limit is not None,
        pairs.pairs_of_longer_lists: joint,
        whole_samples.probabilities_in_long_lists: speaks_for(sampler, "log_probability"),
        drawing.long_lists: True,
    }


def applicable(sampler: Sampler) -> list[Callable[[Any], None]]:
    """Choose the checks by the sampler's declarations, and by the steps that it defines."""
    return [check for check, applies in conditions(sampler).items() if applies]


def unverified(sampler: Sampler) -> list[str]:
    """Say what the checks leave open."""
    joint, law = sampler.exact_joint, whole_samples.has_law(sampler)
    claims = sampler.positive_joint or sampler.negative_covariance or sampler.independent
    uses_aux = bool({"aux", "coordinates"}.intersection(sampler.needs))
    gaps = {
        "Small errors in how often it draws a unit or a pair. On a list of eight, the draws show "
        "an error of about 0.03 if the sampler is quick, and 0.13 if it is slow.": True,
        "Lists of over 45,000 units, and π under 0.002 or over 0.99. A sampler that is slow is "
        "tried only on the lists from which it draws in a twentieth of a second.": True,
        f"How near it comes to π. Without `exact_pi`, it is only held to within {APPROXIMATE}, "
        "and its totals may be biased.": not sampler.exact_pi,
        "That it is the design which you mean, since many have the same π. Its routes were only "
        "compared with each other. Compare its pairs with a published table.": not (joint or law),
        "That its formulas are those of the design which you mean. They were only compared with "
        "each other and with its draws.": joint or law,
        "What it promises about π_kl, beyond what draws from a few short lists can show.": (
            claims and not joint
        ),
        "Its `inclusion` and `entropy`, since it has no `log_probability` or `support` to hold "
        "them to.": not law and any(has_shortcut(sampler, s) for s in ("inclusion", "entropy")),
        "Its `variance`, since it has no `joint` or `log_probability` to hold it to.": (
            not (joint or law) and has_shortcut(sampler, "variance")
        ),
        "That `joint` serves right up to `joint_limit`, if it is slow there or the limit is over "
        f"{pairs.LONGEST_LIMIT:,}.": joint and sampler.joint_limit is not None,
        "That it makes good use of the auxiliary values. Declare `balances` or `spreads` to have "
        "that checked.": uses_aux and not (sampler.balances or sampler.spreads),
        "How well it balances or spreads, beyond a loose bound on two numeric variables.": (
            sampler.balances or sampler.spreads
        ),
        f"Its `law`, since no other installed sampler has {sampler.law!r}.": bool(
            sampler.law and not promises.peer_of(sampler)
        ),
        "That rotation keeps the design, since its `caveat` warns of a departure.": bool(
            sampler.rotates and sampler.caveat()
        ),
        "Small departures from uniform and independent numbers in `prn_for`, and any that show "
        "only in three units together.": following.can_follow(sampler),
        "Its `follows`. It redefines `draw`, so it has lost the inherited `prn_for`, and cannot "
        "follow a frame until it defines its own.": (
            sampler.follows
            and speaks_for(sampler, "prn_for")
            and not has_shortcut(sampler, "prn_for")
        ),
        "That its default estimator is accurate under this design. `unequal compare` shows "
        "that.": True,
        "The figures in its `details`.": speaks_for(sampler, "details"),
    }
    return [gap for gap, is_open in gaps.items() if is_open]
