"""The measures of poverty and the quintile share ratio.

R's figures are from convey 1.0.1, on `svydesign(~psu, strata = ~h, weights = ~w)` of `ROWS` and on
its subsets by region: svyarpr, svyfgt with g = 0 or 1, and svyqsr. Those of the jackknife are from
`as.svrepdesign(type = "JKn", mse = TRUE)`. Each list has the whole sample, and then the regions.
"""

import numpy as np
import pytest

import unequal as uq

_K = np.arange(120)
_REGION = (_K * _K + _K // 7) % 3
#: The 120 incomes have 41 distinct values.
ROWS = {
    "h": _K // 40,
    "psu": _K // 5,
    "w": 1.0 + _K * 7 % 5 + _K // 40,
    "region": np.array(list("abc"))[_REGION],
    "y": (_K * 37 % 23 + 1) * (_K * 11 % 7 + 2) // 4 * 50.0 + 200 * _REGION,
}
SAMPLE = uq.external_sample(data=ROWS, weights="w", strata="h", cluster="psu")


def figures(sample, key, name, **options):
    statistic = uq.method("statistic", name, **options)
    whole = getattr(sample.estimate(statistic, "y"), key)
    return [whole, *sample.tabulate("y", stat=statistic, by="region")[key]]


@pytest.mark.parametrize(
    ("name", "options", "wanted"),
    [
        ("poverty_rate", {}, [0.220833333333333, 0.4, 0.162162162162162, 0.0764331210191083]),
        (
            "poverty_rate",
            {"share": 0.5},
            [0.177083333333333, 0.354285714285714, 0.155405405405405, 0],
        ),
        (
            "poverty_rate",
            {"amount": 500},
            [0.302083333333333, 0.468571428571429, 0.216216216216216, 0.197452229299363],
        ),
        (
            "poverty_gap",
            {},
            [0.0836805555555555, 0.179761904761905, 0.0537725225225225, 0.00477707006369427],
        ),
        (
            "poverty_gap",
            {"amount": 500},
            [0.0891666666666667, 0.188571428571429, 0.0581081081081081, 0.00764331210191083],
        ),
        ("quintile_share_ratio", {}, [5.47784810126582, 9.56, 4.57692307692308, 2.54186046511628]),
    ],
)
def test_values_are_conveys(name, options, wanted):
    assert figures(SAMPLE, "value", name, **options) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("poverty_rate", [0.0233986119179, 0.0730680938185, 0.049713475959, 0.0527140726905]),
        ("poverty_gap", [0.0156208327776, 0.0390076005183, 0.0207831655244, 0.00434791666989]),
    ],
)
def test_errors_under_a_fixed_line_are_conveys(name, wanted):
    assert figures(SAMPLE, "se", name, amount=500) == pytest.approx(wanted, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("poverty_rate", [0.0323209063907, 0.0806943993924, 0.0548353367876, 0.0414829665369]),
        ("poverty_gap", [0.0144755139358, 0.0380454892433, 0.0203978758101, 0.00366647557467]),
    ],
)
def test_errors_under_a_relative_line_are_conveys_but_for_the_bandwidth(name, wanted):
    assert figures(SAMPLE, "se", name) == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("poverty_rate", [0.0743315115621, 0.086626890721, 0.0770118169279, 0.127512055959]),
        ("poverty_gap", [0.0164090523182, 0.0391358362332, 0.0220278528976, 0.00695008791644]),
        ("quintile_share_ratio", [1.05952020921, 5.53672501216, 3.02473056704, 3.10435939796]),
    ],
)
def test_each_replicate_has_its_own_line_as_in_convey(name, wanted):
    jackknife = SAMPLE.replicate(method="jackknife")
    assert figures(jackknife, "se", name) == pytest.approx(wanted, rel=1e-10)
