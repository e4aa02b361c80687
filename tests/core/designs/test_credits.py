"""Units of negative size that are set aside."""

import pytest

import unequal as uq


def test_credits_are_warned_of_once_and_empty_units_apart():
    with pytest.warns(uq.UnequalWarning) as caught:
        uq.design(size=[3, -2, 4, 0, 5, -1], n=2, skip_negative=True)
    first, second = (str(each.message) for each in caught)
    assert first.startswith("2 of the units have a negative size, -3.00 in all")
    assert second.startswith("1 of the units have a size or probability of zero")
    assert "position 3" in second


def test_a_later_stage_warns_of_them_once_too():
    first = uq.design("srs", n=2, cluster=list("aaabbb"))
    with pytest.warns(uq.UnequalWarning) as caught:
        design = first.then(size=[1, -2, 3, 2, 2, 4], n=1, skip_negative=True)
    assert len(caught) == 1
    assert design.pi == pytest.approx([0.25, 0, 0.75, 0.25, 0.25, 0.5])
