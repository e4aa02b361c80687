"""Replicates as agencies publish them. R's figures are made by data/replicates/figures.R."""

import json
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq
from unequal.estimation.shortcuts import replicate_totals
from unequal.estimation.shortcuts.dispatch import plain_path
from unequal.model.interfaces import pairs

DATA = Path(__file__).parents[2] / "data" / "replicates"
FIGURES = json.loads((DATA / "figures.json").read_text())
ROWS = pl.read_csv(DATA / "sample.csv", infer_schema_length=None)
W, Y = ROWS["w"].to_numpy(), ROWS["y"].to_numpy()
ASKED = {
    "total": ("y", {"stat": "total"}),
    "mean": ("y", {"stat": "mean"}),
    "count": ("kind", {"stat": "count"}),
    "proportion": ("kind", {"stat": "proportion"}),
    "quantile": ("y", {"stat": "quantile", "p": [0.3, 0.5]}),
    "by_part": ("y", {"stat": "mean", "by": "part"}),
}


def factors(method):
    return ROWS.select(pl.col(f"^{method}_[0-9]+$")).to_numpy().T.astype(float)


def sample_of(method, given="weights", **options):
    matrix = factors(method) * (1 if given == "factors" else W)
    options |= {"replicate_factors": given == "factors", "replicate_method": method}
    options |= {"fay_rho": 0.3} if method == "fay" else {}
    return uq.external_sample(weights=W, replicate_weights=matrix, **options)


def figures(rows):
    return {key: pytest.approx([row[key] for row in rows], rel=1e-9) for key in ("value", "se")}


@pytest.mark.filterwarnings("ignore:.*primary sampling units")
@pytest.mark.parametrize("given", ["weights", "factors"])
@pytest.mark.parametrize("centre", ["estimate", "mean"])
@pytest.mark.parametrize("method", FIGURES)
def test_each_method_agrees_with_r(method, centre, given):
    sample, wanted = (
        sample_of(method, given, replicate_centre=centre),
        FIGURES[method][centre][given],
    )
    for name, (y, options) in ASKED.items():
        table = uq.tabulate(sample, ROWS, y, **options)
        assert wanted[name] == figures(table), name
    assert [table[0]["df"]] == wanted["df"]
    assert wanted["difference"] == figures(table.versus("east"))
    assert [table.covariance()[0, 1]] == pytest.approx(wanted["covariance"], rel=1e-9)


@pytest.mark.parametrize("method", FIGURES)
def test_a_file_of_factors_agrees_with_r(method, cli):
    flags = f"--weight w --replicate-columns {method}_ --replicate-factors --replicate-centre mean"
    flags += f" --replicate-method {method.upper()}" + " --fay-rho 0.3" * (method == "fay")
    done = cli(["estimate", str(DATA / "sample.csv"), *f"--y y --stat mean --json {flags}".split()])
    assert (FIGURES[method]["mean"]["factors"]["mean"], done.err) == (figures(done.rows), "")


@pytest.mark.parametrize(
    "scale",
    [
        [1 / 2] * 2 + [2 / 3] * 3 + [3 / 4] * 4 + [1 / 2] * 2 + [2 / 3] * 3,
        np.repeat([1 / 2, 2 / 3, 3 / 4, 1 / 2, 2 / 3], [2, 3, 4, 2, 3]),
        "0.5, 1/2,2/3,2/3,2/3,3/4,3/4,3/4,.75,1/2,1/2,2/3,2/3,2/3",
        [Fraction(n - 1, n) for n in (2, 3, 4, 2, 3) for _ in range(n)],
    ],
    ids=["list", "array", "text", "fractions"],
)
def test_a_scale_for_each_replicate_gives_the_design_variance(scale):
    sample = uq.external_sample(
        weights=W, replicate_weights=factors("jkn") * W, replicate_scale=scale
    )
    design = uq.external_sample(weights=W, strata=ROWS["stratum"], cluster=ROWS["psu"])
    assert sample.total(Y).variance == pytest.approx(design.total(Y).variance, rel=1e-10)
    assert sample.replicate_scale == pytest.approx(sample_of("jkn").replicate_scale)


@pytest.mark.parametrize("centre", ["estimate", "mean"])
def test_every_path_follows_the_definition_with_scales_and_in_blocks(centre, monkeypatch):
    rng = np.random.default_rng(1)
    matrix, scales = W * rng.uniform(0.3, 1.9, (9, len(W))), np.append(rng.random(8), 0)
    matrix[-1] = 0  # undefined, but a scale of 0 leaves it out
    options = {"replicate_scale": scales, "replicate_centre": centre}
    with pytest.warns(uq.UnequalWarning, match="number 9"):
        sample = uq.external_sample(weights=W, replicate_weights=matrix, **options)

    def variance(y, inside):
        again = matrix[:-1] @ (y * inside) / (matrix[:-1] @ inside)
        middle = again.mean() if centre == "mean" else W @ (y * inside) / (W @ inside)
        return scales[:-1] @ (again - middle) ** 2

    parts = [(ROWS["part"] == each).to_numpy() for each in ("east", "west")]
    wanted = [variance(Y, inside) for inside in parts]
    wanted += [variance((ROWS["kind"] == k).to_numpy(), each) for each in parts for k in "abc"]
    wanted += [variance(Y, parts[0]), variance(Y <= 30, np.ones(len(Y)))]

    def found():
        rows = [*uq.tabulate(sample, ROWS, "y", stat="mean", by="part")]
        rows += uq.tabulate(sample, ROWS, "kind", stat="proportion", by="part")
        single = [sample.mean(Y, domain=parts[0]).variance, sample.cdf(Y, at=30).variance[0]]
        return [row["variance"] for row in rows] + single

    assert found() == pytest.approx(wanted, rel=1e-10)
    monkeypatch.setattr(replicate_totals, "_FEWEST_CELLS", 0)
    assert found() == pytest.approx(wanted, rel=1e-10)
    monkeypatch.setattr(pairs, "row_blocks", lambda n, _: np.array_split(range(n), 4))
    with plain_path():
        assert found() == pytest.approx(wanted, rel=1e-10)


@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
@pytest.mark.parametrize(
    ("y", "options"),
    [
        ("y", {"stat": "ratio", "x": "w", "by": ["part", "kind"], "where": "y>20"}),
        ("y", {"stat": "sd", "by": "psu"}),
        ("kind", {"stat": "count", "by": "part"}),  # a row is in several of its domains
    ],
)
def test_the_short_cut_for_totals_gives_the_plain_path(y, options, monkeypatch):
    with plain_path():
        plain = uq.tabulate(sample_of("bootstrap"), ROWS, y, **options)
    monkeypatch.setattr(replicate_totals, "_FEWEST_CELLS", 0)
    quick = uq.tabulate(sample_of("bootstrap"), ROWS, y, **options)
    for key in ("value", "se", "ci_upper"):
        assert [row[key] for row in quick] == pytest.approx([row[key] for row in plain], abs=1e-6)
    assert [row.get("problem") for row in quick] == [row.get("problem") for row in plain]


def test_scales_and_the_centre_outlast_a_calibration():
    x, totals = np.column_stack([np.ones(len(W)), ROWS["psu"]]), [4700, 35000]
    sample = sample_of("jkn", replicate_centre="mean", df=5).calibrate(x, totals)
    again = [
        each * (1 + x @ np.linalg.solve(x.T * each @ x, totals - each @ x)) @ Y
        for each in factors("jkn") * W
    ]
    wanted = sample_of("jkn").replicate_scale @ (again - np.mean(again)) ** 2
    assert (sample.total(Y).variance, sample.total(Y).df) == (pytest.approx(wanted), 5)


def test_the_callers_arrays_are_left_alone():
    matrix = factors("brr")
    matrix[matrix == 0] = np.nan
    before = matrix.copy()
    with pytest.warns(uq.UnequalWarning, match="taken as 0: 336 of them, in 84 of"):
        sample = uq.external_sample(
            weights=W, replicate_weights=matrix, replicate_factors=True, replicate_method="brr"
        )
    assert np.array_equal(matrix, before, equal_nan=True)
    assert np.array_equal(sample.replicate_weights, sample_of("brr").replicate_weights)


def test_blanks_in_a_row_without_a_weight_need_no_warning():
    replicates = {"a": [2, 0, None], "b": [0, 2, None]}
    sample = uq.external_sample(
        weights=[1, 1, 0], replicate_weights=replicates, replicate_scale="1/2"
    )
    assert sample.total([1, 3, None]).variance == 4


@pytest.mark.parametrize(
    ("replicates", "options", "message"),
    [
        ([[2, np.nan], [0, np.nan]], {"replicate_scale": 1}, "Every replicate is blank in 1"),
        ([[2, 0], [np.nan, np.nan]], {"replicate_scale": 1}, "Replicate 2 is blank in every row"),
        ([[2, 0], [0, np.inf]], {"replicate_scale": 1}, "infinite in replicate 2"),
        ([[2, 0], [0, 2]], {}, "need `replicate_scale`"),
        ([[2, 0], [0, 2]], {"replicate_scale": [1, 1, 1]}, "3 values, but there are 2"),
        ([[2, 0], [0, 2]], {"replicate_scale": [1, -1]}, "above 0"),
        ([[2, 0], [0, 2]], {"replicate_scale": 0}, "above 0"),
        ([[2, 0], [0, 2]], {"replicate_scale": "4/0"}, "no fraction"),
        ([[2, 0], [0, 2]], {"replicate_scale": "2**3"}, "no fraction"),
        ([[2, 0], [0, 2]], {"replicate_scale": np.nan}, "finite"),
        ([[2, 0], [0, 2]], {"replicate_scale": 1, "replicate_method": "brr"}, "brr sets the scale"),
        ([[2, 0], [0, 2]], {"replicate_method": "fay"}, "`fay_rho`"),
        ([[2, 0], [0, 2]], {"replicate_method": "brr", "fay_rho": 0.5}, "`fay_rho`"),
        ([[2, 0], [0, 2]], {"replicate_scale": 1, "df": 0}, "`df`"),
        ([[2, 0]], {"replicate_method": "bootstrap"}, "too few"),
        ([[1.7, 0], [0, 2]], {"replicate_method": "jkn"}, "Replicate 1 does not show"),
        (None, {"df": 3}, "`replicate_weights` and `df` go together"),
    ],
)
def test_refusals(replicates, options, message):
    with pytest.raises(uq.InputError, match=message):
        uq.external_sample(weights=[1, 1], replicate_weights=replicates, **options)


@pytest.mark.parametrize(
    ("made", "named", "message"),
    [
        ("fay", {"replicate_method": "brr"}, "0.49 times as much as those of brr"),
        ("brr", {"replicate_method": "sdr"}, "4 times as much"),
        ("jk1", {"replicate_method": "bootstrap"}, "0.0828 times"),
        ("brr", {"replicate_method": "brr", "replicate_factors": True}, "leave out `replicate_f"),
    ],
)
def test_replicates_that_are_not_what_they_were_said_to_be(made, named, message):
    with pytest.warns(uq.UnequalWarning, match=message):
        uq.external_sample(weights=W, replicate_weights=factors(made) * W, **named)


@pytest.mark.parametrize(("scale", "times"), [(1, 4), (100, 400), (0.5, None), (0.001, None)])
def test_a_stated_scale_is_doubted_if_it_is_far_too_large(scale, times):
    """Half samples, whose scale is 1/4. A large sampling fraction would explain a smaller one."""
    halves = [[20, 0, 30, 0], [0, 20, 0, 30], [20, 0, 0, 30], [0, 20, 30, 0]]
    with warnings.catch_warnings(record=True, action="always") as caught:
        uq.external_sample(
            weights=[10, 10, 15, 15], replicate_weights=halves, replicate_scale=scale
        )
    doubted = [f"vary {times} times as much" in str(each.message) for each in caught]
    assert doubted == ([True] if times else [])


@pytest.mark.parametrize("units", [1, 1e-3])
def test_replicates_on_another_scale_are_not_also_taken_for_one_cluster(units):
    factors = np.tile([[2, 0, 2, 0], [0, 2, 0, 2], [2, 0, 0, 2], [0, 2, 2, 0]], 2) * units
    with pytest.warns(uq.UnequalWarning, match="wrong standard errors"):
        sample = uq.external_sample(
            weights=[1000] * 8, replicate_weights=factors, replicate_method="brr"
        )
    with warnings.catch_warnings(record=True, action="always") as caught:
        sample.mean([3, 5, 4, 9, 1, 2, 6, 7])
    assert not [each for each in caught if "one sampled cluster" in str(each.message)]
