"""Poisson regression, and the offset of any regression."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import unequal as uq

N, POISSON = 90, "poisson_regression"
_rng = np.random.default_rng(3)
YEARS, A = _rng.uniform(0.5, 6, N).round(1), _rng.normal(size=N)
GROUP = np.array(list("pqr"))[np.arange(N) % 3]
ROWS = {
    "w": _rng.uniform(1, 9, N),
    "psu": np.arange(N) // 3,
    "half": np.arange(N) // 3 % 2,
    "years": YEARS,
    "log_years": np.log(YEARS),
    "a": A,
    "g": GROUP,
    "y": _rng.poisson(YEARS * np.exp(0.4 * A)).astype(float),
}
Y, FIRST = ROWS["y"], np.arange(N) < 5
RATES = {"stat": POISSON, "x": ["a", "g"], "offset": "log_years"}
FLAGS = f"--weight w --cluster psu --y y --stat {POISSON} --x a --x g"


def sample(**columns):
    return uq.external_sample(data=ROWS | columns, weights="w", cluster="psu")


def assert_same(table, other):
    for figure in ("value", "se", "df"):
        assert_allclose([row[figure] for row in table], [row[figure] for row in other])


@pytest.mark.parametrize("replicated", [False, True])
def test_the_intercept_alone_is_the_logarithm_of_a_rate(replicated):
    held = sample().replicate(method="jackknife") if replicated else sample()
    table = held.tabulate("y", stat=POISSON, offset="log_years", by="half")
    rates = held.tabulate("y", stat="ratio", x="years", by="half")
    assert_allclose(table["value"], np.log(rates["value"]))
    assert_allclose(table["se"], rates["se"] / rates["value"], rtol=0.02 if replicated else 1e-9)


@pytest.mark.parametrize(
    ("y", "x", "said"),
    [
        (np.where(FIRST, -9, Y), ["a"], "0 or more, but one is -9"),
        (0 * Y, ["a"], "`y` is 0 for every unit"),
        (Y * (GROUP != "r"), ["a", "g"], "The column 'g' separates.* always 0 within 'r':"),
        (Y * (GROUP == "q"), ["a", "g"], "The column 'g' separates.* within 'p' and 'r':"),
        (Y * (ROWS["half"] == 0), ["a", "half", "g"], "The column 'half' separates.* Leave it out"),
        (1.0 * (A.max() == A), ["a"], "The column 'a' separates"),
        (Y * ~FIRST, ["a", "g", "near"], "Together, the columns 'a' and 'near' separate"),
    ],
)
def test_data_without_a_finite_fit(y, x, said):
    with pytest.raises(uq.InputError, match=said):
        sample(y=y, near=A + FIRST).estimate(POISSON, "y", x=x, offset="log_years")


def test_zeros_on_one_side_alone_leave_a_finite_fit():
    """They would separate a logistic regression, but here the positive values hold the slope."""
    y = np.where(A > 1, Y + 1, 0)
    fit = sample(y=y).estimate(POISSON, "y", x="a")
    residuals = ROWS["w"] * (y - np.exp(fit["(intercept)"].value + fit["a"].value * A))
    assert_allclose([residuals.sum(), residuals @ A], 0, atol=1e-9)


def test_on_hard_data_there_is_a_fit_unless_zeros_are_set_apart():
    """There is one if some positive means have the totals that y has."""
    fitted = 0
    for seed in range(80):
        rng = np.random.default_rng(seed)
        x, w = np.exp(2 * rng.normal(size=(2, 12))), np.exp(2 * rng.normal(size=12))
        y, matrix = rng.poisson(0.08, 12) * 3.0, np.vstack([np.ones(12), x])
        y[0] += 1
        bounds = [(None, None) if each else (1, None) for each in y]
        has_fit = optimize.linprog(np.zeros(12), A_eq=matrix, b_eq=np.zeros(3), bounds=bounds)
        held = uq.external_sample(weights=1 + w)
        if not has_fit.success:
            with pytest.raises(uq.InputError, match="separate"):
                held.estimate(POISSON, y, x=x.T)
            continue
        values = [each.value for each in held.estimate(POISSON, y, x=x.T).values()]
        assert_allclose(matrix @ ((1 + w) * np.exp(values @ matrix)), matrix @ ((1 + w) * y), 1e-9)
        fitted += 1
    assert 20 < fitted < 70


def test_a_domain_without_a_fit_leaves_the_others_theirs():
    held = sample(y=Y * ((GROUP != "r") | (ROWS["half"] == 0)))
    with pytest.warns(uq.UnequalWarning, match="always 0 within 'r'"):
        table = held.tabulate("y", by="half", **RATES)
    assert_same(table[:4], held.tabulate("y", where="half=0", **RATES))
    assert [row["value"] for row in table[4:]] == [None] * 4


def test_a_replicate_without_a_fit_gives_no_variance():
    held = sample(y=np.where(GROUP == "r", np.arange(N) == 2, Y)).replicate(method="jackknife")
    with pytest.warns(uq.UnequalWarning):
        table = held.tabulate("y", **RATES)
    assert all(row["value"] and row["se"] is None and row["problem"] for row in table)


def test_a_missing_offset_follows_the_policy():
    held = sample(log_years=np.where(FIRST, np.nan, np.log(YEARS)))
    with pytest.raises(uq.InputError, match="`offset` is missing in 5 of 90"):
        held.tabulate("y", **RATES)
    assert_same(
        held.tabulate("y", missing="drop", **RATES), sample().where(~FIRST).tabulate("y", **RATES)
    )
    zeros = sample(log_years=np.log(YEARS) * ~FIRST)
    assert_same(held.tabulate("y", missing="zero", **RATES), zeros.tabulate("y", **RATES))


def test_an_exposure_of_zero_is_refused_and_the_advice_works(cli):
    pl.DataFrame(ROWS | {"years": YEARS * ~FIRST}).write_csv("s.csv")
    command = f"estimate s.csv {FLAGS} --define exposure=ln(years) --offset exposure --json"
    assert "exposure" in cli(command, 2).err
    wanted = sample().where(~FIRST).tabulate("y", **RATES)
    assert_same(cli(f"{command} --where years>0").rows, wanted)
    with pytest.raises(uq.InputError, match=r"`offset` is infinite at position 0.* exposure of 0"):
        sample().estimate(POISSON, "y", offset=np.where(FIRST, -np.inf, 0), missing="drop")


@pytest.mark.parametrize(
    ("offset", "said"),
    [
        (np.zeros(N - 1), "`offset` has length 89"),
        (GROUP, "`offset`"),
        ("g", "g"),
        ("absent", "absent"),
    ],
)
def test_an_offset_is_a_number_for_each_row(offset, said):
    with pytest.raises(uq.InputError, match=said):
        sample().estimate(POISSON, "y", offset=offset)


@pytest.mark.parametrize("stat", ["mean", "ratio", "gini"])
def test_other_statistics_refuse_an_offset(stat):
    x, said = "a" if stat == "ratio" else None, "only when `stat` is linear_regression or logistic"
    with pytest.raises(uq.InputError, match=said):
        sample().tabulate("y", stat=stat, x=x, offset="a")
    with pytest.raises(uq.InputError, match=said):
        uq.external_sample(weights=ROWS["w"]).estimate(stat, Y, x=x and A, offset=A)


def test_a_model_that_is_no_estimating_equation_refuses_an_offset():
    class Own(uq.Statistic):
        name, inputs = "own", ("y", "predictors")

        def value(self, data, weights):
            return weights @ data.y

    with pytest.raises(uq.InputError, match="`offset` is used only"):
        sample().estimate(Own(), "y", x="a", offset="log_years")


def test_a_column_may_be_both_the_offset_and_a_predictor():
    free = sample().estimate(POISSON, "y", x="log_years")["log_years"]
    (_, beyond_one) = sample().tabulate("y", stat=POISSON, x="log_years", offset="log_years")
    assert (beyond_one["value"], beyond_one["se"]) == pytest.approx((free.value - 1, free.se))


def test_each_wave_of_a_change_has_its_own_offset():
    frame = {name: ROWS[name] for name in ("y", "a", "g", "log_years")}
    wave = uq.design("poisson", data=frame, pi=np.full(N, 0.7), prn=np.arange(N) * 0.618 % 1).draw()
    earlier, later = (wave.define(o=np.log(YEARS[wave.units] * each)) for each in (1, 2))
    table = later.tabulate("y", since=earlier, **RATES | {"offset": "o"})
    assert_allclose(table["value"], [-np.log(2), 0, 0, 0], atol=1e-12)


def test_a_report_states_the_offset(cli):
    pl.DataFrame(ROWS).write_csv("s.csv")
    cli(f"estimate s.csv {FLAGS} --offset log_years --report r.html")
    page = Path("r.html").read_text("utf-8")
    assert "<h1>Poisson regression of y, with the offset log_years</h1>" in page
    assert "The offset log_years is added to the linear predictor" in page


def test_the_checks_pass(cli):
    cli(f"check {POISSON}")
