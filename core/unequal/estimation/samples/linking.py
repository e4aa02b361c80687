"""Finding how two samples are tied together, as waves of one panel."""

import numpy as np

from unequal.estimation.samples.holding import HeldRows
from unequal.estimation.selection.links import Link, chance_of_both, fingerprint
from unequal.model.errors import InputError, UnsupportedError, warn
from unequal.model.inputs.validation import Floats

_NO_PANEL = "These samples are not waves of one panel."


def link_between(earlier: HeldRows, later: HeldRows) -> Link:
    """Find the link, and refuse samples whose change has no variance."""
    for name, sample in (("earlier", earlier), ("later", later)):
        if not isinstance(sample, HeldRows):
            raise InputError(f"`{name}` must be a sample; got {type(sample).__name__}.", name)
        if len(sample.selection.stages) > 1:
            raise UnsupportedError(
                "The variance of a change is known only for waves of one stage. With later stages "
                "it depends on how far those overlap too. Estimate each wave alone."
            )
    link = recorded_link(earlier, later) or _link_by_numbers(earlier, later)
    if earlier.selection.stored and later.selection.stored:
        link = later.selection.stored.link_from(earlier.selection.stored, link)
    if link is None and recorded_link(later, earlier):
        raise InputError("The waves are the wrong way round: give the earlier one first.")
    if link is None:
        raise InputError(
            f"{_NO_PANEL} The later must have been made from the earlier, by following, rotating "
            "or resizing it; or both be drawn with the same `prn`."
        )
    _check_identifiers(earlier, later, link)
    _warn_of_one_weighted(earlier, later)
    return link


def recorded_link(earlier: HeldRows, later: HeldRows) -> Link | None:
    """Give the later sample's link to a wave with the earlier one's rows and π, if it has one."""
    wanted = fingerprint(earlier.units, earlier.selection.pi)
    return next((each for each in later.selection.links[::-1] if each.earlier == wanted), None)


def other_units(before: str, after: str) -> InputError:
    """Give the error for waves that give a unit in both two identifiers."""
    return InputError(
        f"{_NO_PANEL} The earlier was drawn just as the panel's was, but from other units: it has "
        f"{before!r} where the panel has {after!r}."
    )


def _check_identifiers(earlier: HeldRows, later: HeldRows, link: Link) -> None:
    """Two frames of one length give the same rows under one seed, so see that the units agree."""
    one, two = earlier.dataset, later.dataset
    if not (one and two and two.identifier and one.find(two.identifier)):
        return
    before, after = (
        np.array(names)[codes[places]]
        for (codes, names), places in (
            (one[two.identifier].coded, link.earlier_places),
            (two[two.identifier].coded, link.places),
        )
    )
    if (differs := before != after).any():
        raise other_units(str(before[differs][0]), str(after[differs][0]))


def _warn_of_one_weighted(earlier: HeldRows, later: HeldRows) -> None:
    before, after = earlier.weighting, later.weighting
    for what, of_earlier, of_later in (
        ("weighted", before.steps, after.steps),
        ("weighted for nonresponse", before.responses, after.responses),
    ):
        if bool(of_earlier) != bool(of_later):
            warn(
                f"Only the {'earlier' if of_earlier else 'later'} wave is {what}, so a change may "
                "come of the weighting alone. Weight both waves alike, unless the other needs none."
            )
            return


def _link_by_numbers(earlier: HeldRows, later: HeldRows) -> Link | None:
    """Know the units of two draws by their permanent random numbers, if the frames share those."""
    one, two = (
        each.selection.origin and each.selection.origin.prn(each.units) for each in (earlier, later)
    )
    if not (one and two) or not np.isin(one[0], two[0]).mean() > 0.1:
        return None
    for of_frame, of_sample in (one, two):
        if np.isin(of_frame, of_sample).sum() > len(of_sample):
            raise InputError(
                "Some units have the same `prn`, so the waves' units cannot be matched by it. Give "
                "the numbers more digits, or draw the later wave with `follow`."
            )
    _, before, after = np.intersect1d(one[1], two[1], return_indices=True)
    pi: list[Floats] = [each.selection.stages[0].pi for each in (earlier, later)]
    return Link("", before, after, chance_of_both(pi[0][before], pi[1][after]))
