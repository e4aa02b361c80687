"""A statistic whose value in a domain rests on the whole sample, by every route."""

import tracemalloc
from contextlib import nullcontext

import numpy as np
import pytest

import unequal as uq
from helpers import definitions
from helpers.random_surveys import Case
from unequal.estimation.shortcuts.dispatch import plain_path


class Excess(uq.Statistic):
    """The domain's mean, less half of the whole population's."""

    name = "excess"
    whole_sample = True

    def value(self, data, weights):
        own = weights * data.inside
        return own @ data.y / own.sum() - weights @ data.y / weights.sum() / 2

    def linear_term(self, data, weights):
        def of_mean(rows):
            return rows * (data.y - (weights * rows) @ data.y / (weights @ rows)) / (weights @ rows)

        return of_mean(data.inside) - of_mean(np.ones(data.n)) / 2


def excess(y, inside):
    """Give it as a function of the weights."""
    own, whole = definitions.mean(y, inside), definitions.mean(y, np.ones(len(y), dtype=bool))
    return lambda weights: own(weights) - whole(weights) / 2


def terms_of(sample, y, group):
    return np.array(
        [definitions.linear_term(excess(y, group == k), sample.weights) for k in np.unique(group)]
    )


_RNG = np.random.default_rng(1)
_K = np.arange(180)
ROWS = {
    "h": _K // 60,
    "psu": _K // 3,
    "w": _RNG.uniform(5, 20, 180),
    "g": _RNG.integers(0, 5, 180),
    "x": _RNG.uniform(1, 3, 180),
    "y": _RNG.integers(1, 30, 180) ** 2.0,
    "other": _RNG.normal(size=180),
}
Y, GROUP = ROWS["y"], ROWS["g"]
PLAIN = uq.external_sample(data=ROWS, weights="w", strata="h", cluster="psu")
CALIBRATED = PLAIN.calibrate(ROWS["x"], 1.02 * ROWS["w"] @ ROWS["x"])


@pytest.fixture(params=[2, 1000], ids=["in blocks", "at once"])
def blocks(request, monkeypatch):
    """Write out the terms of so many domains at a time."""
    monkeypatch.setattr("unequal.model.interfaces.pairs._BLOCK_CELLS", 180 * request.param)
    monkeypatch.setattr(
        "unequal.estimation.variance.contrasts._ENTRIES_AT_ONCE", 180 * request.param
    )


@pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
@pytest.mark.parametrize("seed", range(60))
def test_random_surveys_give_the_variance_of_the_definitions(seed, monkeypatch):
    case = Case(seed)
    monkeypatch.setattr("unequal.model.interfaces.pairs._BLOCK_CELLS", case.n * (2, 999)[seed % 2])
    sample, y, everyone = case.sample, case.y - case.y_offset, np.ones(case.n, dtype=bool)
    source = case.survey
    if case.replicates:
        columns = (sample.weights, sample.replicate_weights, sample.replicate_scale)
        averaging = case.survey if case.lonely == "average" and not case.read_back else None
        source = definitions.Replicates(*columns, 1, averaging)
    for path in (nullcontext, plain_path):
        with path():
            data = {"y": y, "g": case.domain}
            table = uq.tabulate(sample, data, "y", stat=Excess(), by="g", **case.options)
        for row in list(table)[:: max(len(table) // 4, 1)]:
            inside = case.domain == int(row["domain"])
            if not sample.weights[inside].any():
                continue
            statistic, near = excess(y, inside), {"rel": 100 * case.tolerance, "abs": 1e-9}
            assert row["value"] == pytest.approx(statistic(source.weights), **near), case
            wanted = source.variance_of(statistic, everyone & (sample.weights != 0))
            assert row["variance"] == (wanted and pytest.approx(wanted, **near)), case


@pytest.mark.parametrize("sample", [PLAIN, CALIBRATED, CALIBRATED.replicate(method="jackknife")])
@pytest.mark.parametrize("interval", ["auto", "skew", "small_domain"])
def test_a_domain_has_the_same_figures_by_every_route(sample, interval, blocks):
    options = {"stat": Excess(), "interval": interval}
    row = sample.tabulate("y", by="g", **options)[3]
    others = [
        sample.tabulate("y", where="g=3", **options)[0],
        sample.tabulate("y", where="g>=2", by="g", **options)[1],
        sample.where("g=3").estimate(Excess(), "y", interval=interval).to_dict(),
        sample.estimate(Excess(), Y, domain=GROUP == 3, interval=interval).to_dict(),
    ]
    assert row["n"] == (GROUP == 3).sum()
    keys = ("value", "se", "ci_lower", "ci_upper", "deff", "n", "interval_df")
    for other in others:
        assert [other[key] for key in keys] == pytest.approx([row[key] for key in keys])


@pytest.mark.parametrize("sample", [PLAIN, CALIBRATED])
@pytest.mark.parametrize("interval", ["t+leverage", "skew"])
def test_an_interval_takes_the_term_in_every_row(sample, interval):
    found = sample.estimate(Excess(), Y, domain=GROUP == 0, interval=interval)
    total = sample.total(terms_of(sample, Y, GROUP)[0], interval=interval)
    assert np.subtract(found.ci, found.value) == pytest.approx(np.subtract(total.ci, total.value))


def test_a_small_domain_has_its_own_leverage_and_degrees_of_freedom():
    inside, w = GROUP == 0, ROWS["w"]
    found = PLAIN.estimate(Excess(), Y, domain=inside, interval="small_domain")
    df = PLAIN.mean(Y, domain=inside, interval="small_domain").interval_df
    leverage = np.bincount(ROWS["psu"], w * inside)[ROWS["psu"]] / (w @ inside)
    se = PLAIN.total(terms_of(PLAIN, Y, GROUP)[0] / np.sqrt(1 - leverage)).se
    assert found.interval_df == pytest.approx(df)
    assert found.ci[1] - found.value == pytest.approx(definitions.t_quantile(0.95, df) * se)


@pytest.mark.parametrize("supplied", [False, True])
def test_an_interval_is_told_the_size_of_the_domain_itself(supplied):
    seen = []

    class Seeing(uq.Interval):
        name, needs = "seeing", ("terms",)

        def bounds(self, data):
            spread = data.replicate_spread() or ()
            counts = [data.n, data.uncertain, data.domain_df, data.effective_n, *spread]
            seen.append(np.array([*counts, data.sum(data.weight * data.x * data.y)]))
            return data.value - 1, data.value + 1

    sample = PLAIN
    if supplied:
        made = PLAIN.replicate(method="jackknife")
        columns = {"replicate_weights": made.replicate_weights, "replicate_scale": 0.95}
        sample = uq.external_sample(data=ROWS, weights="w", **columns)
    for statistic in (Excess(), "mean"):
        sample.tabulate("y", stat=statistic, by="g", interval=Seeing())
    assert seen[0] == pytest.approx(seen[1])


def test_the_design_effect_is_against_as_many_rows_in_the_domain():
    inside, w, term = GROUP == 0, ROWS["w"], terms_of(PLAIN, Y, GROUP)[0]
    found = PLAIN.estimate(Excess(), Y, domain=inside)
    assert found.deff == pytest.approx(
        found.variance * (inside.sum() - 1) / (w @ inside) / (w @ term**2)
    )


@pytest.mark.parametrize("path", [nullcontext, plain_path])
@pytest.mark.parametrize("sample", [PLAIN, CALIBRATED])
def test_comparisons_are_those_of_the_terms_totals(sample, path, blocks):
    terms = np.vstack([terms_of(sample, ROWS[name], GROUP) for name in ("y", "other")])
    columns = {f"z{k}": each for k, each in enumerate(terms)}
    wanted = uq.tabulate(sample, columns, list(columns)).covariance()
    weights, differences = np.linspace(-1, 2, 10), np.eye(5)[[0, 1, 3, 4]] - np.eye(5)[2]
    of_differences = differences @ wanted[:5, :5] @ differences.T
    with path():
        table = sample.tabulate(["y", "other"], stat=Excess(), by="g")
        assert table.covariance() == pytest.approx(wanted)
        assert table[::-3].covariance() == pytest.approx(wanted[::-3, ::-3])
        assert table.contrast(weights).variance == pytest.approx(weights @ wanted @ weights)
        assert table.versus(2)["variance"][:4] == pytest.approx(of_differences.diagonal())
        # The whole population's mean cancels from a difference.
        means = sample.tabulate("y", stat="mean", by="g")
        assert table[:5].test_equal().p == pytest.approx(means.test_equal().p)


def test_comparisons_under_replicates_follow_each_replicate(blocks):
    sample = CALIBRATED.replicate(method="jackknife")
    statistics = [excess(Y, k == GROUP) for k in range(5)]
    moves = np.array([f(sample.replicate_weights) - f(sample.weights) for f in statistics])
    wanted = sample.replicate_scale * moves @ moves.T
    table = sample.tabulate("y", stat=Excess(), by="g")
    assert table.covariance() == pytest.approx(wanted)
    assert table.contrast(np.ones(5)).variance == pytest.approx(wanted.sum())


def test_variables_with_other_missing_rows_are_compared_on_their_own_rows():
    data = {"y": Y, "gaps": np.where(_K % 7 == 0, np.nan, ROWS["other"]), "g": GROUP}
    table = uq.tabulate(PLAIN, data, ["y", "gaps"], stat=Excess(), by="g", missing="drop")
    present, filled = _K % 7 > 0, np.nan_to_num(data["gaps"])
    own, whole = definitions.mean(filled, present & (GROUP == 0)), definitions.mean(filled, present)
    term = definitions.linear_term(lambda w: own(w) - whole(w) / 2, PLAIN.weights)
    wanted = PLAIN.total(term + terms_of(PLAIN, Y, GROUP)[0]).variance
    assert table.contrast(np.arange(10) % 5 == 0).variance == pytest.approx(wanted)


def test_a_small_domain_is_still_too_small_to_compare():
    table = uq.tabulate(PLAIN, {"y": Y, "g": _K < 9}, "y", stat=Excess(), by="g")
    with pytest.warns(uq.UnequalWarning, match="fewer than 10 primary"):
        table.test_equal()


def test_a_change_has_the_variance_of_the_change_in_the_terms_totals(blocks):
    rng = np.random.default_rng(2)
    frame = {"size": rng.uniform(1, 3, 900), "g": np.arange(900) % 5, "y": rng.gamma(2, size=900)}
    design = uq.design(data=frame, size="size", n=180)
    earlier = design.draw(rng=1)
    later = design.rotate(earlier, share=0.3, rng=2)
    y, group = ([frame[key][wave.units] for wave in (earlier, later)] for key in ("y", "g"))
    before, after = map(terms_of, (earlier, later), y, group)
    wanted = [
        uq.change(earlier, one, later, two).se for one, two in zip(before, after, strict=True)
    ]
    assert later.tabulate("y", stat=Excess(), by="g", since=earlier)["se"] == pytest.approx(wanted)
    assert uq.change(earlier, "y", later, "y", Excess(), domain="g=4").se == pytest.approx(
        wanted[4]
    )


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_study_scores_each_domain_as_its_samples_would_be_one_by_one(calibrated, monkeypatch):
    from unequal.studies.batches import _samples
    from unequal.studies.cases import Prepared

    monkeypatch.setattr("unequal.model.interfaces.pairs._BLOCK_CELLS", 2 * 12 * 90)
    jobs, result = [], Prepared.result
    monkeypatch.setattr(Prepared, "result", lambda s, t: jobs.append(s.job) or result(s, t))
    design, totals = uq.design(size=ROWS["w"], n=90), {"total": ROWS["x"]} if calibrated else {}
    options = {"stat": Excess(), "methods": ["deville_1"], "interval": "t", "level": 0.5}
    case = uq.compare(design, Y, 12, rng=1, by=GROUP, **options, **totals).cases[-1]
    ((units, _, _),) = _samples(jobs[-1], 0)
    ends = []
    for drawn in units.reshape(12, -1):
        sample = uq.external_sample(design.pi[drawn])
        if calibrated:
            x = np.column_stack([np.ones(180), ROWS["x"]])
            sample = sample.calibrate(x[drawn], x.sum(axis=0))
        data = {"y": Y[drawn], "g": GROUP[drawn]}
        table = uq.tabulate(sample, data, "y", stat=Excess(), by="g", interval="t", level=0.5)
        ends.append([table["ci_lower"], table["ci_upper"]])
    lower, upper = np.moveaxis(ends, 1, 0)
    truth = np.array([Y[k == GROUP].mean() - Y.mean() / 2 for k in range(5)])
    scored = [each.measures for each in case.intervals if each.name == "t"]
    covered = ((lower <= truth) & (truth <= upper)).mean(axis=0)
    assert [each["coverage"].value for each in scored] == pytest.approx(covered)
    assert [each["width"].value for each in scored] == pytest.approx((upper - lower).mean(axis=0))


WITH_GAPS = uq.external_sample(
    data=ROWS | {"y": np.where((GROUP == 1) & (_K < 90), np.nan, Y)}, weights="w"
)


def in_a_table(**options):
    return WITH_GAPS.tabulate("y", stat=Excess(), where="g=0", **options)[0]["value"]


def singly(**options):
    return WITH_GAPS.estimate(Excess(), "y", domain=GROUP == 0, **options).value


@pytest.mark.parametrize("route", [in_a_table, singly])
def test_the_policy_for_missing_values_holds_outside_the_domain(route):
    with pytest.raises(uq.InputError, match=r"is missing in .* rows outside the domain count"):
        route()
    kept = (GROUP != 1) | (_K >= 90)
    assert route(missing="drop") == pytest.approx(excess(Y, GROUP == 0)(ROWS["w"] * kept))
    with pytest.warns(uq.UnequalWarning, match=f"in {(~kept).sum()} of the rows outside"):
        zero = route(missing="zero")
    assert zero == pytest.approx(excess(Y * kept, GROUP == 0)(ROWS["w"]))


def test_a_row_with_a_blank_domain_is_still_in_the_whole_sample():
    data = {"y": Y, "g": np.where(GROUP == 1, np.nan, GROUP)}
    row = uq.tabulate(PLAIN, data, "y", stat=Excess(), by="g", missing="drop")[0]
    assert row["value"] == pytest.approx(excess(Y, GROUP == 0)(ROWS["w"]))


def test_a_domain_without_values_is_blank_and_the_others_stand(blocks):
    data = {"y": np.where(GROUP == 2, np.nan, Y), "g": GROUP}
    with pytest.warns(uq.UnequalWarning, match="Every value is missing"):
        table = uq.tabulate(PLAIN, data, "y", stat=Excess(), by="g", missing="drop")
    assert [row["se"] is None for row in table] == [False, False, True, False, False]


def test_an_undeclared_code_outside_the_domain_is_warned_of():
    sample = uq.external_sample(data=ROWS | {"y": np.where(GROUP == 1, -9, Y)}, weights="w")
    sample = sample.declare(labels={"y": {-9: "Refused"}})
    with pytest.warns(uq.UnequalWarning, match="Refused"):
        sample.tabulate("y", stat=Excess(), where="g=0")


def test_components_and_a_second_variable_come_for_every_row(blocks):
    class Both(Excess):
        inputs = ("y", "x")

        def components(self, data):
            return "y", "x"

        def value(self, data, weights):
            return [excess(each, data.inside)(weights) for each in (data.y, data.x)]

        def linear_term(self, data, weights):
            return [
                definitions.linear_term(excess(v, data.inside), weights) for v in (data.y, data.x)
            ]

    both = PLAIN.tabulate("y", x="x", stat=Both(), by="g", where="g>0")
    wanted = PLAIN.tabulate("x", stat=Excess(), by="g")["se"][1:]
    assert [row["se"] for row in both if row["term"] == "x"] == pytest.approx(wanted)


def test_all_domains_and_replicates_share_what_is_found_once(blocks):
    calls = []

    def count(data):
        calls.append(data.n)

    class Counting(Excess):
        def value(self, data, weights):
            data.once(count)
            return super().value(data, weights)

    PLAIN.replicate(method="jackknife").tabulate("y", stat=Counting(), by="g", where="g>0")
    assert calls == [180]


def test_what_is_shared_may_not_depend_on_the_domain():
    class Leaking(Excess):
        def value(self, data, weights):
            return data.once(lambda rows: rows.y[rows.inside].mean())

    with pytest.raises(uq.PluginError, match=r"may not read data\.inside"):
        PLAIN.tabulate("y", stat=Leaking(), by="g")


def test_another_statistic_has_every_row_inside():
    class Own(Excess):
        whole_sample = False

    halves = PLAIN.tabulate("y", stat="mean", by="g")["value"] / 2
    assert PLAIN.tabulate("y", stat=Own(), by="g")["value"] == pytest.approx(halves)


@pytest.mark.parametrize(
    "body",
    [{"variable": "categories"}, {"columns": lambda s, d: [d.y], "of_totals": lambda s, t: t}],
)
def test_it_needs_a_value_and_numbers(body, register):
    with pytest.raises(uq.PluginError, match="declares whole_sample"):
        register(type("Wrong", (Excess,), body))


def test_the_terms_of_all_domains_are_never_held_at_once(monkeypatch):
    n, count = 4000, 200
    monkeypatch.setattr("unequal.model.interfaces.pairs._BLOCK_CELLS", 4 * n)
    monkeypatch.setattr("unequal.estimation.variance.contrasts._ENTRIES_AT_ONCE", 4 * n)
    rows = {"w": np.full(n, 9.0), "y": np.arange(n) % 17.0, "g": np.arange(n) % count}
    sample = uq.external_sample(data=rows, weights="w")
    sample.tabulate("y", stat=Excess(), by="g", where="g<3").versus(0)  # which loads every module
    tracemalloc.start()
    try:
        table = sample.tabulate("y", stat=Excess(), by="g")
        table.versus(0), table.contrast(np.ones(count))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * n * count


def test_each_domain_has_its_own_limits_and_its_own_copy_of_the_weights(blocks):
    class Capped(Excess):
        limits = (0.0, 1.0)
        linear_term = Excess.linear_term

        def wider_limits(self, data):
            return 0.0, 2.0 + GROUP[data.inside][0], "It is wider."

        def value(self, data, weights):
            weights *= 2
            return super().value(data, weights)

    with pytest.warns(uq.UnequalWarning) as heard:
        table = PLAIN.tabulate("y", stat=Capped(), by="g")
    assert list(table["ci_upper"]) == [2, 3, 4, 5, 6]
    assert [str(each.message) for each in heard].count("It is wider.") == 1
    assert table["se"] == pytest.approx(PLAIN.tabulate("y", stat=Excess(), by="g")["se"])
    assert table["deff"] == pytest.approx(PLAIN.tabulate("y", stat=Excess(), by="g")["deff"])


def test_a_range_holds_outside_the_domain():
    class Ranged(Excess):
        family = "mean"

    with pytest.raises(uq.InputError, match="lie outside it"):
        PLAIN.estimate(Ranged(), "y", domain="y<=100", range=(0, 100))
    with pytest.raises(uq.InputError, match="lie outside it"):
        PLAIN.tabulate("y", stat=Ranged(), where="y<=100", range=(0, 100))


def test_a_lonely_stratum_outside_the_domain_counts():
    rows = ROWS | {"h": np.where(_K < 3, 9, ROWS["h"])}
    sample = uq.external_sample(data=rows, weights="w", strata="h", cluster="psu").where("h=2")
    with pytest.warns(uq.UnequalWarning, match="Stratum 9: only one"):
        assert sample.estimate(Excess(), "y").problem
    # Replicates follow the policy for the whole sample, so they need no warning.
    replicated = sample.replicate(rng=1, lonely="adjust")
    assert replicated.estimate(Excess(), "y").se > 0
    with pytest.warns(uq.UnequalWarning, match="domain by domain"):
        replicated.mean("y")


def test_estimates_that_calibration_has_made_exact_have_no_covariance():
    members = GROUP[:, None] == np.arange(5)
    x = np.hstack([members, members * Y[:, None]])
    table = PLAIN.calibrate(x, 1.01 * ROWS["w"] @ x).tabulate("y", stat=Excess(), by="g")
    assert not table["se"].any()
    assert not table.covariance().any()
