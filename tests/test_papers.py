"""The papers' tables, from the pipelines in docs/examples."""

from pathlib import Path

import numpy as np
import pytest

import unequal as uq
from helpers.oracles import mu281

pytestmark = pytest.mark.slow
EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
APPROXIMATIONS = [
    "hajek_1",
    "fixed_point",
    "hartley_rao_1",
    "hartley_rao_2",
    "hajek_2",
    "with_replacement",
    "naive",
]
TOPS = {
    ("mu284", 10): (1e6, 3.808, 3.816, 3.818, 3.821, 3.794, 4.056, 3.912, 3.817),
    ("mu284", 20): (1e6, 1.778, 1.782, 1.788, 1.789, 1.772, 2.031, 1.887, 1.782),
    ("artificial 2", 10): (1e8, 1.575, 1.559, 1.559, 1.559, 1.559, 1.579, 1.421, 1.559),
    ("artificial 2", 20): (1e7, 1.966, 1.948, 1.948, 1.948, 1.947, 1.978, 1.583, 1.948),
    ("artificial 2", 40): (1e6, 2.458, 2.434, 2.438, 2.437, 2.433, 2.490, 1.494, 2.434),
}
#: Ratio of bias in %, mean squared error, and coverage in %.
BOTTOMS = {
    ("mu284", 10): {
        "horvitz_thompson": (-1.285, 24.239e12, 72.69),
        "sen_yates_grundy": (-0.666, 6.145e12, 95.19),
        "deville_1": (-0.862, 6.097e12, 95.16),
        "naive": (3.414, 6.466e12, 95.45),
        "tille": (-0.593, 6.148e12, 95.19),
        "brewer_4": (-0.614, 6.111e12, 95.17),
    },
    ("mu284", 20): {
        "horvitz_thompson": (0.122, 83.829e11, 68.75),
        "sen_yates_grundy": (-0.013, 6.041e11, 95.20),
        "deville_1": (-0.343, 5.939e11, 95.27),
        "naive": (13.307, 6.800e11, 95.85),
        "berger": (-0.118, 6.031e11, 95.23),
        "matei_tille_4": (-1.146, 5.979e11, 95.24),
    },
    ("artificial 2", 40): {
        "deville_1": (0.007, 5.314e14, 38.47),
        "naive": (-6.356, 2.070e14, 35.46),
    },
}


@pytest.fixture(scope="module")
def cases():
    return {(case.population, case.n): case for case in uq.run(EXAMPLES / "matei_tille.toml").cases}


def agrees(figure, printed):
    """Both come from 10,000 replicates, so they differ by √2 standard errors; allow 3.5."""
    return abs(figure.value - printed) <= 3.5 * 2**0.5 * figure.se


@pytest.mark.parametrize("key", TOPS)
def test_the_tops_of_tables_1_and_4(cases, key):
    ours = [cases[key].figure(name, "variance", "approximation").value for name in APPROXIMATIONS]
    assert np.array([*ours, cases[key].variance.value]) / TOPS[key][0] == pytest.approx(
        TOPS[key][1:], 0.0015
    )


@pytest.mark.parametrize("key", BOTTOMS)
def test_the_bottoms_of_tables_1_and_4(cases, key):
    for name, (bias, mse, coverage) in BOTTOMS[key].items():
        assert agrees(cases[key].figure(name, "ratio_of_bias"), bias / 100)
        assert agrees(cases[key].figure(name, "mse"), mse)
        assert agrees(cases[key].figure(name, "coverage"), coverage / 100)


def test_table_1_at_40_is_not_as_printed(cases):
    assert cases["mu284", 40].variance.value == pytest.approx(0.7589e6, 1e-4)


def test_the_pattern_of_table_2(cases):
    for n in (10, 20, 40):
        case = cases["artificial 1", n]
        errors = {
            k: abs(case.figure(k, "relative_bias", "approximation").value) for k in APPROXIMATIONS
        }
        assert (min(errors, key=errors.get), max(errors, key=errors.get)) == (
            "fixed_point",
            "with_replacement",
        )
        assert case.figure("horvitz_thompson", "mse").value > case.figure("deville_1", "mse").value


def test_tables_3_and_5(cases):
    for x, printed in (
        (mu281()[0], [6.643, 9.457, 12.372]),
        (np.arange(1, 101), [6.535, 8.715, 9.841]),
    ):
        for n, mean in zip((10, 20, 40), printed, strict=True):
            t = n * x / x.sum()
            ours = uq.design("rejective", odds=t / (1 - t), n=n).details()["expected_rejections"]
            assert abs(ours - mean) < 3.5 * np.sqrt(ours * (ours + 1) / 10_000)
    for n, negative in ((10, 0.2312), (20, 0.2708)):
        assert agrees(cases["mu284", n].figure("horvitz_thompson", "negative_share"), negative)
        assert cases["artificial 2", n].figure("horvitz_thompson", "negative_share").value == 0


def test_boundary_against_interior():
    found = uq.run(EXAMPLES / "shifted_family.toml").cases
    ratios = [
        c.figure("ht_hartley_rao", "mse").value / c.figure("syg_hartley_rao", "mse").value
        for c in found
    ]
    assert max(ratios[:2]) < 1.2 < 10 < min(ratios[2:])
    for case in found[2:]:
        assert (
            case.figure("ht_hartley_rao", "coverage").value
            < 0.8
            < 0.9
            < case.figure("ht_overton", "coverage").value
        )
