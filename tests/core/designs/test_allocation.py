"""The strata's weights under each rule, and the rounding of their shares."""

from math import sqrt

import numpy as np
import pytest

import unequal as uq
from unequal.designs.one_stage.allocation import (
    RULES,
    RULES_OF_VERSION_1,
    OpenUnits,
    allocate,
    weigh,
)


def units(size, chance, proxy=None):
    return OpenUnits(*(each and np.array(each, dtype=float) for each in (size, chance, proxy)))


@pytest.mark.parametrize(
    ("rule", "sampler", "given", "weight"),
    [
        (RULES[None], "srs", units([2, 5], [1, 3]), 4),
        (RULES["size"], "srs", units([2, 5], [1, 3]), 7),
        (RULES["count"], "srs", units([2, 5], [1, 3]), 2),
        (RULES["equal"], "srs", units([2, 5], [1, 3]), 1),
        (RULES["neyman"], "srs", units([2, 6], [1, 1]), 2 * sqrt(8)),
        (RULES["neyman"], "srs", units([2], [1]), 0),
        (RULES["neyman"], "srs", units([2], [1], [5]), 0),
        (RULES["neyman"], "srs", units([1, 1, 1], [1, 1, 1], [1, 3, 5]), 6),
        # The residuals from y = 3x are 3 and -3.
        (RULES["neyman"], "pareto", units([1, 1], [2, 3], [9, 6]), sqrt(2 * 5 * (9 / 2 + 9 / 3))),
        (RULES["neyman"], "pareto", units([1] * 3, [1, 2, 3], [3, 9, 6]), sqrt(1.5 * 6 * 7.5)),
        (RULES["neyman"], "poisson", units([1, 1], [2, 3], [4, 6]), sqrt(5 * (8 + 12))),
        (RULES_OF_VERSION_1["size"], "srs", units([2, 5], [1, 3]), 4),
        (RULES_OF_VERSION_1["neyman"], "srs", units([2, 9], [1, 3]), 2 * sqrt(2)),
        (RULES_OF_VERSION_1["neyman"], "srs", units([2, 9], [1, 3], [2, 6]), 2 * sqrt(8)),
    ],
)
def test_weights(rule, sampler, given, weight):
    assert rule(given, uq.method("sampler", sampler)) == pytest.approx(weight)


@pytest.mark.parametrize(
    ("column", "proxy", "weights"),
    [(0, 8, [0.5, 1]), (1, 8, [1, 0.25]), (2, -8, [-1, -0.5]), (2, 0, [0, 0])],
)
def test_each_column_is_scaled_by_its_largest_value(column, proxy, weights):
    both = units([0.25, 0.5], [0.125, 0.03125], [proxy, proxy / 2])
    assert weigh(lambda own, _: own[column][:, 0], both, np.array([1, 1]), None).tolist() == weights


@pytest.mark.parametrize(
    ("n", "weights", "lower", "upper", "sizes"),
    [
        (10, [1, 2, 7], [0, 0, 0], [9, 9, 9], [1, 2, 7]),
        (7, [1, 2, 7], [0, 0, 0], [9, 9, 9], [1, 1, 5]),
        (10, [1, 2, 6], [2, 1, 1], [9, 9, 9], [2, 2, 6]),
        (10, [1, 2, 7], [1, 1, 1], [9, 9, 4], [2, 4, 4]),
        (12, [1, 2, 3, 20], [3, 1, 1, 1], [9, 9, 9, 4], [3, 2, 3, 4]),
        (4, [1, 1, 1], [1, 1, 1], [9, 9, 9], [2, 1, 1]),
        (6, [1, 3], [1, 1], [9, 9], [2, 4]),
        (6, [3, 1], [1, 1], [9, 9], [5, 1]),
        (5, [0, 1], [1, 1], [9, 3], [2, 3]),
        (6, [0, 0], [1, 1], [9, 9], [3, 3]),
        (4, [1, 1], [2, 2], [2, 2], [2, 2]),
        (3, [1, 1], [1, 1], [1, 2], [1, 2]),
        (18, [1, 5], [1, 1], [9, 9], [9, 9]),
        (2, [1, 5], [1, 1], [9, 9], [1, 1]),
        (8, [1e-40, 3e-40], [1, 1], [9, 9], [2, 6]),
    ],
)
def test_shares(n, weights, lower, upper, sizes):
    assert allocate(n, np.array(weights, float), np.array(lower), np.array(upper)).tolist() == sizes


@pytest.mark.parametrize(
    ("sampler", "more", "sizes"),
    [
        (None, {}, [2, 6]),
        (None, {"allocation": "count"}, [4, 4]),
        (None, {"minimum": 3}, [3, 5]),
        ("srs", {"allocation": "size"}, [2, 6]),
        ("srs", {"allocation": "neyman"}, [2, 6]),
        (None, {"allocation": "neyman", "proxy": [5, 10] * 4 + [9, 0] * 4}, [1, 7]),
        # Four units are taken, and the other four go 1.2 : 1.2.
        (None, {"take_all": 0.6}, [2, 6]),
    ],
)
def test_a_design_is_shared_by_its_rule(sampler, more, sizes):
    frame = {"size": [0.1, 0.2] * 4 + [0.3, 0.6] * 4, "strata": [1] * 8 + [2] * 8}
    design = uq.design(sampler, **{"n": 8, "minimum": 1, **frame, **more})
    assert list(design.strata.values()) == sizes


@pytest.mark.parametrize("more", [{"allocation": "size"}, {"proxy": [900, 0, 1, 2, 0, 10, 20]}])
def test_units_taken_outright_do_not_weigh(more):
    frame = {"size": [900, 1, 1, 1, 5, 5, 5], "strata": list("aaaabbb"), "take_all": 900}
    design = uq.design("srs", n=5, minimum=1, **frame, **{"allocation": "neyman", **more})
    assert design.strata == {"a": 2, "b": 3}
