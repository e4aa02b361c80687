"""Tables of changes, where one wave lacks what the other has."""

import numpy as np
import pandas as pd
import pytest

import unequal as uq

N = 200
ID = np.arange(N)
NOISE = np.cos(ID * 1.7)


def waves(before, after):
    designs = [uq.design("srs", data={"id": ID} | each, n=60) for each in (before, after)]
    first = designs[0].draw(1)
    return first, designs[1].follow(first, ids="id", share=0.3, rng=2)


@pytest.mark.parametrize("stat", ["count", "proportion"])
@pytest.mark.parametrize("appears", [True, False])
def test_a_category_that_one_wave_lacks_is_0_there(stat, appears):
    kinds = [{"g": np.where(ID % 2, "a", "c")}, {"g": np.array(["a", "b", "c"])[ID % 3]}]
    first, second = waves(*kinds[:: 1 if appears else -1])
    table = second.tabulate("g", stat=stat, since=first)
    own = (second if appears else first).tabulate("g", stat=stat)[1]
    assert table["category"] == ["a", "b", "c"]
    assert table[1]["earlier" if appears else "later"] == 0
    assert table[1]["value"] == pytest.approx(own["value"] * (1 if appears else -1))
    assert table[1]["se"] == pytest.approx(own["se"])


def test_a_new_domain_has_a_change_in_its_total_and_none_in_its_mean():
    first, second = waves({"g": ID % 2, "y": NOISE + 3}, {"g": ID % 3, "y": NOISE + 4})
    total = second.tabulate("y", by="g", since=first)[2]
    assert total["value"] == pytest.approx(second.where("g=2").total("y").value)
    with pytest.warns(uq.UnequalWarning, match="y, 2: only one wave has this"):
        assert second.tabulate("y", stat="mean", by="g", since=first)["g"] == ["0", "1"]


def test_both_waves_models_have_one_reference():
    level, effect = np.array(["a", "b", "c"])[ID % 3], np.array([0, 40, 45])[ID % 3]
    lacking = {"g": np.where(level == "a", "b", level), "y": np.maximum(effect, 40) + NOISE}
    first, second = waves(lacking, {"g": level, "y": effect + NOISE})
    with pytest.warns(uq.UnequalWarning, match="g: a vs b: only one wave"):
        table = second.tabulate("y", stat="linear_regression", x="g", since=first)
    wanted = uq.change(first, "y", second, "y", "mean", domain="g=b")
    assert table["term"] == ["(intercept)", "g: c vs b"]
    assert (table[0]["value"], table[0]["se"]) == pytest.approx((wanted.value, wanted.se))
    with pytest.warns(uq.UnequalWarning, match="only one wave"):
        single = uq.change(first, "y", second, "y", "linear_regression", x="g")
    assert single["(intercept)"].value == pytest.approx(wanted.value)


def test_waves_that_are_not_weighted_or_limited_alike_get_a_warning():
    first, second = waves({"y": NOISE + 3}, {"y": NOISE + 3})
    adjusted = second.adjust("id % 4 > 0")
    calibrated = first.calibrate(totals={"y": 600})
    for earlier, later, message in [
        (first, adjusted, "Only the later wave is weighted, so"),
        (calibrated, adjusted, "Only the later wave is weighted for nonresponse"),
        (first.where("id>9"), second.where("id>8"), "other conditions"),
        (first.define(y="2 * y"), second, "another definition in each wave"),
        (first.where("id>9"), second, "Only the earlier wave has a condition"),
    ]:
        with pytest.warns(uq.UnequalWarning, match=message):
            uq.change(earlier, "y", later, "y")


@pytest.mark.parametrize(
    ("draw", "wave"),
    [
        ("--sampler srs --id id", "rotate a1.csv --new-frame A.csv --share 0.2"),
        ("--sampler srs --cluster id", "rotate a1.csv --new-frame A.csv --share 0.2"),
        ("--size x", "rotate a1.csv --steps 5"),
    ],
)
def test_a_link_rests_on_the_identifiers(cli, draw, wave):
    for name, first in (("A", 0), ("B", 1000)):
        pd.DataFrame({"id": ID + first, "x": 1, "y": NOISE + first}).to_csv(
            f"{name}.csv", index=False
        )
        cli(f"draw {name}.csv {draw} -n 20 --seed 1 -o {name.lower()}1.csv")
    cli(f"{wave} --seed 2 -o wave.csv")
    assert cli("estimate wave.csv --y y --since a1.csv --json").rows[0]["se"] > 0
    assert "from other units" in cli("estimate wave.csv --y y --since b1.csv", 2).err
    with pytest.raises(uq.InputError, match="from other units"):
        uq.change(uq.open_sample("b1.csv"), "y", uq.open_sample("wave.csv"), "y")
