"""Each short cut of estimation gives what the general path does, which any estimator can take."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import unequal as uq
from helpers.comparing import near
from unequal.estimation.shortcuts.centred import CentredForm
from unequal.estimation.shortcuts.dispatch import plain_path

RNG = np.random.default_rng(1)
SIZE = np.append(RNG.gamma(2, size=1197) + 0.1, [90, 300, 400])
STRATA, CLUSTER = np.arange(1200) // 100, np.arange(1200) // 10
DATA = {
    "y": RNG.gamma(3, size=1200).round(1) * 7,
    "part": RNG.integers(9, size=1200),
    "kind": RNG.geometric(0.4, 1200),
}
DATA["fine"] = np.arange(1200) % 30
DATA["kind"][DATA["part"] == 0] = 2
SIZES = dict(enumerate([5, 5, 5, 9, 9, 2, 2, 30, 7, 7, 100, 12]))


def samples():
    yield "strata", uq.design(size=SIZE, n=SIZES, strata=STRATA).draw(1), "error"
    clusters = uq.design(size=SIZE, n=40, strata=STRATA // 3, cluster=CLUSTER)
    yield "clusters", clusters.draw(1), "error"
    yield "two stages", clusters.then(n=4).draw(1), "error"
    for policy in ("error", "certainty", "average", "adjust"):
        yield (
            f"lonely, {policy}",
            uq.design(size=SIZE, n=SIZES | {0: 1}, strata=STRATA).draw(1),
            policy,
        )
    lonely = uq.design(size=SIZE, n={0: 1, 1: 6, 2: 1, 3: 9}, strata=STRATA // 3, cluster=CLUSTER)
    later = lonely.then(n=np.where(CLUSTER % 4, 3, 1)).draw(3)
    for policy in ("average", "adjust"):
        yield f"lonely at two stages, {policy}", later, policy
    units = np.arange(0, 1200, 3)
    weights = uq.external_sample(
        weights=SIZE[units] * 9, strata=STRATA[units], cluster=CLUSTER[units]
    )
    yield "weights", weights, "error"
    for name, sample in (
        ("strata", uq.design(size=SIZE, n=200, strata=STRATA // 4).draw(2)),
        ("stages", clusters.then(n=5).draw(2)),
    ):
        units = sample.units
        adjusted = sample.adjust(
            (units % 4 > 0) & (units % 17 > 0), units % 2, eligible=units % 17 > 0
        )
        x, totals = np.column_stack([np.ones(sample.n), SIZE[units]]), [1130, SIZE.sum()]
        yield f"weighted {name}", adjusted.calibrate(x, totals, "raking"), "error"
    yield (
        "post-stratified",
        sample.calibrate(DATA["part"][units] % 3, {0: 400, 1: 410, 2: 390}),
        "error",
    )


SAMPLES = {name: rest for name, *rest in samples()}
ASKS = [
    {"y": "y", "by": "part"},
    {"y": "y", "stat": "mean", "by": "part"},
    {"y": "y", "stat": "mean", "by": "fine"},
    {"y": "kind", "by": "fine", "interval": "t"},
    {"y": "y", "stat": "cdf"},
    {"y": "y", "stat": "cdf", "by": "part", "interval": "t"},
    {"y": "kind", "stat": "proportion"},
    {"y": "kind", "stat": "proportion", "by": "part", "interval": "t"},
]


def table(sample, **ask):
    data = {name: column[sample.units] for name, column in DATA.items()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return uq.tabulate(sample, data, **ask).to_dicts(), [str(each.message) for each in caught]


@pytest.mark.parametrize("ask", ASKS, ids=str)
@pytest.mark.parametrize("case", SAMPLES)
def test_a_table_by_the_short_cuts(case, ask):
    sample, lonely = SAMPLES[case]
    name = "with_replacement" if case == "weights" else "berger" if "by" in ask else "rosen"
    rows, said = table(sample, **ask, method=name, lonely=lonely)
    with plain_path():
        wanted, due = table(sample, **ask, method=name, lonely=lonely)
    assert len(rows) == len(wanted)
    for row, other in zip(rows, wanted, strict=True):
        assert row == near(other, rel=1e-8, abs=1e-7)
    assert said == due


def test_the_short_cuts_are_taken(monkeypatch):
    calls = set()
    for name in ("variances", "slopes", "increments"):
        step = getattr(CentredForm, name)
        monkeypatch.setattr(CentredForm, name, lambda *a, n=name, s=step: calls.add(n) or s(*a))
    for ask, name in zip(
        [ASKS[0], ASKS[4], ASKS[6]], ("variances", "increments", "slopes"), strict=True
    ):
        table(SAMPLES["strata"][0], **ask)
        assert name in calls


def test_many_domains_and_points_after_weighting_are_not_made_dense(monkeypatch):
    monkeypatch.setattr("unequal.estimation.variance.from_design.under_design_weights", None)
    for ask in (ASKS[2], ASKS[4], ASKS[7]):
        assert any(row["se"] for row in table(SAMPLES["weighted stages"][0], **ask)[0])


@pytest.mark.parametrize(
    "case", [name for name in SAMPLES if "lonely" in name and "err" not in name]
)
def test_a_distribution_function_with_lonely_units_takes_no_pass_for_each_point(case, monkeypatch):
    monkeypatch.setattr("unequal.estimation.statistics.indicators.Points.marks", None)
    sample, lonely = SAMPLES[case]
    assert table(sample, y="y", stat="cdf", lonely=lonely)[0][5]["se"] > 0


def test_a_count_that_calibration_fixes_has_no_variance_by_the_short_cut():
    sample = SAMPLES["post-stratified"][0]
    y = DATA["part"][sample.units] % 3 + sample.units / 1e4
    found = sample.cdf(y, at=[*y, 0.9, 1.9], counts=True, interval="t")
    assert found.value[-2:] == pytest.approx([400, 810])
    assert found.variance[-2:].tolist() == [0, 0]


@pytest.mark.parametrize("ask", ASKS[4:], ids=str)
def test_replicates_by_the_short_cuts(ask):
    sample = SAMPLES["weighted stages"][0].replicate(30, 1)
    rows, said = table(sample, **ask)
    with plain_path():
        wanted, due = table(sample, **ask)
    assert (rows, said) == ([near(row, rel=1e-8, abs=1e-7) for row in wanted], due)


def test_rows_have_the_figures_of_single_estimates():
    sample = SAMPLES["strata"][0]
    y, part = (DATA[name][sample.units] for name in ("y", "part"))
    for k, row in enumerate(table(sample, y="y", stat="mean", by="part")[0]):
        wanted = {"variable": "y", "domain": str(k)} | sample.mean(y, domain=part == k).to_dict()
        assert row == near(wanted, rel=1e-11)
        assert list(row) == list(wanted)


def test_a_subclass_with_its_own_estimate_is_not_passed_over():
    class Doubled(type(uq.method("estimator", "deville_1"))):
        def estimate(self, data):
            return 2 * super().estimate(data)

    plain, doubled = (
        table(SAMPLES["strata"][0], **ASKS[0], method=each)[0] for each in (None, Doubled())
    )
    assert [row["variance"] for row in doubled] == pytest.approx(
        [2 * row["variance"] for row in plain]
    )


@pytest.mark.parametrize(
    ("size", "n"),
    [
        (SIZE, 120),
        (SIZE, 900),
        (RNG.lognormal(0, 3, 3000), 400),
        (np.ones(500), 100),
        (np.ones(130), 110),
    ],
)
@pytest.mark.parametrize("name", ["max_entropy", "srs"])
@pytest.mark.filterwarnings("ignore:srs ignores")
def test_sen_yates_grundy_without_visiting_the_pairs(name, size, n):
    design = uq.design(name, size=size, n=n)
    sample = design.draw(1)
    joint, u = design.joint(sample.units), RNG.gamma(3, size=n)
    weights = np.outer(sample.pi, sample.pi) / joint - 1
    wanted = (weights * (u[:, None] - u) ** 2).sum() / 2
    assert sample.total(u * sample.pi, "syg").variance == pytest.approx(wanted, 1e-10)
    assert sample.total(u * sample.pi, "ht").variance == pytest.approx(-u @ weights @ u, 1e-9)


def test_a_large_sample_needs_no_joint_probability(monkeypatch):
    design = uq.design(size=SIZE, n=400)
    monkeypatch.setattr("unequal_plugins.conditional.law.Law.joint", None)
    sample = design.draw(1)
    near = sample.total(DATA["y"][sample.units]).variance
    assert sample.total(DATA["y"][sample.units], "syg").variance == pytest.approx(near, 0.05)


def test_a_table_of_too_many_rows_is_refused_at_once():
    data = {"y": np.arange(2000), "part": np.arange(2000)}
    with pytest.raises(uq.LimitError, match="Categories × domains: 4,000,000"):
        uq.tabulate(uq.external_sample(np.full(2000, 0.1)), data, "y", stat="proportion", by="part")


def test_a_sample_file_as_it_was_written_is_not_digested_row_by_row(cli, monkeypatch):
    cli("draw frame.csv --size P85 -n 40 --seed 1 -o s.csv")
    lines = Path("s.csv").read_text().splitlines()
    with monkeypatch.context() as patch:
        patch.setattr("unequal.records.format.digests.of_rows", None)
        Path("s.csv").write_text("\n".join(f"{line},{k or 'y'}" for k, line in enumerate(lines)))
        rows = cli("estimate s.csv --y RMT85 --method successive_difference --json").rows
    Path("s.csv").write_text("\n".join([lines[0], *lines[:0:-1]]))
    assert cli("estimate s.csv --y RMT85 --method successive_difference --json").rows == rows
