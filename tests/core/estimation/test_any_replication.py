"""What the core does around a replication: stages, response, lonely units, files and faults."""

from pathlib import Path

import numpy as np
import pytest

import unequal as uq
from unequal.registry import lookup

FRAME = uq.mu284()
BOOTSTRAPS = ["rao_wu_yue", "antal_tille", "pseudo_population"]


class Normal(uq.Replication):
    """Has the variance of deville_2 on average, and factors that can be negative."""

    name = "normal_bootstrap"

    def factors(self, data, rng):
        q = 1 - data.pi
        moves, a = rng.standard_normal((data.count, data.n)) * np.sqrt(q), q / q.sum()
        return 1 + (moves - moves.sum(axis=1, keepdims=True) * a) / np.sqrt(1 - a @ a)


class Deleting(uq.Replication):
    """Has it exactly, with a replicate for each unit."""

    name, family = "deleting", "jackknife"

    def factors(self, data, rng):
        q = 1 - data.pi
        return 1 + np.sqrt(q)[:, None] * (q / q.sum() - np.eye(data.n))

    def scale(self, data):
        q = 1 - data.pi
        return 1 / (1 - q @ q / q.sum() ** 2)


@pytest.fixture
def registered(register):
    register(Normal)


def staged(stages):
    """Draw with strata and certain clusters. Most of the variance of y is that of later stages."""
    rng, row = np.random.default_rng(stages), np.arange(16 * 6 * 4)
    frame = {"h": row // 192, "a": row // 24, "b": row // 4, "y": rng.normal(5, 3, len(row))}
    frame["size"] = np.where(frame["a"] % 8 == 0, 9.0, 1 + frame["a"] % 3 / 4)
    design = uq.design(
        data=frame, size="size", strata="h", cluster="a", cluster_size="once", n={0: 5, 1: 4}
    )
    if stages == 3:
        design = design.then("srs", cluster="b", n=4).then("srs", n=2)
    else:
        design = design.then("srs", n=8)
    sample = design.draw(1)
    return sample.define(z=(sample.data["y"].to_numpy() - 5) + 5 * sample.pi)


@pytest.mark.parametrize("stages", [2, 3])
@pytest.mark.parametrize("method", [Normal, *BOOTSTRAPS])
def test_a_bootstrap_gives_the_variance_of_all_stages(method, stages):
    sample = staged(stages)
    replicated = sample.replicate(20_000, 1, method)
    assert replicated.replicate_weights.min() >= 0
    for domain in (sample, sample.where("a in 0,8"), sample.where("a not in 0,8")):
        came = replicated._replace(conditions=domain.conditions).total("z").variance
        assert came == pytest.approx(domain.total("z").variance, rel=0.05)


@pytest.mark.parametrize("stages", [2, 3])
def test_a_jackknife_gives_the_variance_of_all_stages_exactly(stages):
    sample = staged(stages)
    came = sample.replicate(method=Deleting).total("z").variance
    assert came == pytest.approx(sample.total("z", "deville_2").variance, rel=1e-9)


def test_a_cluster_that_is_left_out_takes_its_rows_with_it():
    sample = staged(2).replicate(200, 1, "antal_tille")
    cluster = sample.data["a"].to_numpy()
    left_out = [(sample.replicate_weights[:, cluster == a] == 0).all(axis=1) for a in set(cluster)]
    assert sorted(each.any() for each in left_out) == [False] * 2 + [True] * 7


@pytest.mark.parametrize("method", ["rao_wu_yue", "antal_tille", Deleting])
@pytest.mark.parametrize(("by_cluster", "n"), [(False, 200), (True, 200), (True, 380)])
def test_response_adds_its_variance_where_most_units_were_sampled(method, by_cluster, n):
    rng, row = np.random.default_rng(1), np.arange(1600)
    y = rng.normal(size=1600) + np.repeat(rng.normal(size=400), 4) / 2
    design = uq.design("srs", data={"y": y, "a": row // 4}, cluster="a", n=n).then("srs", n=2)
    sample = design.draw(1)
    cluster = sample.data["a"].to_numpy()
    responded = (rng.random(400) < 0.5)[cluster] if by_cluster else rng.random(sample.n) < 0.5
    sample = sample.adjust(responded, cluster=cluster if by_cluster else None)
    replicated = sample.replicate(None if method is Deleting else 6000, 1, method)
    assert replicated.total("y").variance == pytest.approx(sample.total("y").variance, rel=0.04)


@pytest.mark.parametrize("method", BOOTSTRAPS)
def test_every_replicate_is_calibrated_and_certain_units_stay(method):
    sample = uq.design(data=FRAME, size="P85", n=80).draw(1)
    plain = sample.replicate(50, 1, method).replicate_weights
    assert (plain[:, sample.pi == 1] == 1).all()
    total = FRAME["P75"].sum()
    made = sample.calibrate(totals={"P75": total}, method="raking").replicate(50, 1, method)
    assert np.allclose(made.replicate_weights @ sample.data["P75"].to_numpy(), total)
    assert np.array_equal(made.replicate_weights == 0, plain == 0)


@pytest.mark.parametrize("lonely", ["certainty", "average"])
def test_a_bootstrap_follows_the_policy_for_lonely_units(lonely):
    sample = uq.external_sample([0.2] * 9, strata=list("aaaabbbcd"))
    y = [1, 5, 2, 7, 3, 9, 4, 20, 1]
    replicated = sample.replicate(20_000, 1, "antal_tille", lonely=lonely)
    assert set((replicated.replicate_weights / 5).round(9).ravel()) == {0, 1, 2, 3}
    expected = sample.total(y, lonely=lonely).variance
    assert replicated.total(y).variance == pytest.approx(expected, rel=0.03)
    with pytest.raises(uq.UnsupportedError, match="Strata c, d: only one"):
        sample.replicate(10, 1, "antal_tille")
    with pytest.raises(uq.UnsupportedError, match="antal_tille has no form of `lonely` adjust"):
        sample.replicate(10, 1, "antal_tille", lonely="adjust")


def test_a_method_of_fixed_size_refuses_a_poisson_sample():
    with pytest.raises(uq.UnsupportedError, match="normal_bootstrap needs a fixed sample size"):
        uq.external_sample([0.5] * 4, random_size=True).replicate(method=Normal)


def test_a_bootstrap_warns_that_it_ignores_balance():
    sample = uq.design("cube", data=FRAME, size="P85", n=40, aux=["P75"]).draw(1)
    with pytest.warns(uq.UnequalWarning, match="takes no account of how cube"):
        sample.replicate(10, 1, "rao_wu_yue")


def test_a_class_that_a_bootstrap_empties_gets_advice_that_works():
    sample = uq.external_sample(weights=[5] * 8).adjust([1, 0, *[1] * 6], list("aabbbbbb"))
    with pytest.raises(uq.InputError, match=r"In replicate \d+: .* replace rao_wu_yue with fay"):
        sample.replicate(100, 1, "rao_wu_yue")
    assert np.allclose(sample.replicate(100, 1, "fay").replicate_weights.sum(axis=1), 40)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"factors": lambda *_: np.ones(4)}, r"shape \(4,\) from factors, not .* \(5, 4\)"),
        ({"factors": lambda *_: np.full((5, 4), np.nan)}, "from factors that is not finite"),
        ({"factors": lambda *_: 1 / 0}, "normal_bootstrap failed: ZeroDivisionError"),
        ({"scale": lambda *_: 0}, "0 from scale"),
        ({"dimensions": lambda *_: 1.5}, "1.5 from dimensions"),
        ({"family": "balanced", "patterns": lambda *_: []}, "from patterns"),
        ({"family": "wild"}, "family must be one of"),
        ({"furthest": 2}, "furthest must be"),
        ({"needs": ("joint",)}, "needs must be"),
    ],
)
def test_a_fault_is_reported_under_the_plugins_name(members, message):
    with pytest.raises(uq.PluginError, match=message):
        uq.external_sample([0.5] * 4).replicate(5, 1, type("Faulty", (Normal,), members))


def test_an_estimator_keeps_a_name_that_a_replication_has_too(registered):
    usual = type(uq.method("estimator", "deville_1"))
    for name in ("half_samples", "jackknife"):
        uq.register(type("Namesake" + name, (usual,), {"name": name}))
    sample, y = uq.external_sample([0.5] * 4), [1, 2, 3, 5]
    assert sample.replicate(method="half_samples").total(y).method == "3 replicates of half_samples"
    assert sample.replicate(method="jackknife").total(y).method == "jackknife"
    with pytest.raises(uq.InputError, match=r"no estimator or replication .* mean rao_wu_yue"):
        sample.replicate(method="rao_wu")


def test_the_stated_noise_is_that_of_the_seeds():
    sample = uq.design(data=FRAME, size="P85", n=60).draw(1)
    made = [sample.replicate(100, seed, "rao_wu_yue") for seed in range(200)]
    errors = np.array([each.total("SS82").se for each in made])
    assert errors.std() / errors.mean() == pytest.approx(made[0].replicate_noise, rel=0.2)
    assert sample.replicate(rng=1).replicate_noise is None


@pytest.fixture
def drawn(cli):
    counts = dict.fromkeys(map(str, range(1, 9)), 2)
    uq.draw_file("frame.csv", "s.csv", sampler="srs", strata="REG", n=counts, seed=1)
    return uq.open_sample("s.csv").sample


@pytest.mark.parametrize(
    ("flags", "count", "method"),
    [
        ("--replicates 60 --method rao_wu_yue", 60, "rao_wu_yue"),
        ("--replicates antal_tille", 500, "antal_tille"),
        ("--replicates 60 --method normal_bootstrap", 60, Normal),
        ("--replicates generalised_jackknife", None, "generalised_jackknife"),
        ("--replicates exact --method half_samples", None, "half_samples"),
        (
            "--replicates half_samples --option fay=0.3",
            None,
            uq.method("replication", "half_samples", fay=0.3),
        ),
    ],
)
def test_a_file_has_the_replicates_that_python_makes(cli, drawn, registered, flags, count, method):
    cli(f"weight s.csv {flags} --seed 3 -o w.csv")
    cli("replay w.csv")
    made = drawn.replicate(count, 3, method)
    vars(lookup.registry()).update(vars(lookup.Registry()))  # a reader needs no plugin
    opened = uq.open_sample("w.csv").sample
    assert np.allclose(opened.replicate_weights, made.replicate_weights)
    assert opened.weighting.replicates[1:] == made.weighting.replicates[1:]


def test_commands_and_reports_state_a_bootstraps_noise(cli, drawn):
    noise = "With 200 bootstrap replicates, about 5.0% of a standard error is their own noise."
    assert noise in cli("weight s.csv --replicates 200 --method rao_wu_yue --seed 3 -o w.csv").out
    result = cli("estimate w.csv --y RMT85 --interval percentile --json --report r.html")
    made = drawn.replicate(200, 3, "rao_wu_yue").total("RMT85", interval="percentile")
    assert result.rows[0]["ci_upper"] == pytest.approx(made.ci[1])
    assert noise in " ".join(result.err.split())
    assert "made by the bootstrap rao_wu_yue with seed 3" in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--replicates exact --method rao_wu_yue", "A bootstrap is never exact"),
        ("--replicates 9 --method jackknife", "takes no count"),
        ("--replicates rao_wu_yue --method deville_1", "carries no --method"),
        ("--replicates 9 --option fay=0", "--option needs a --method"),
        ("--replicates half_samples --option rho=0", "Its options: fay"),
        ("--replicates bootstrap", "no replication named"),
        ("--replicates 0", "greater than 0"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(cli, drawn, flags, message):
    result = cli(f"weight s.csv {flags} -o w.csv", 2)
    assert message in " ".join(result.err.split())
    assert not Path("w.csv").exists()


def test_a_report_states_the_options_of_a_statistic_and_a_replication(cli, drawn):
    cli("weight s.csv --replicates half_samples --option fay=0.3 -o w.csv")
    result = cli(
        "estimate w.csv --y P85 --stat poverty_gap --stat-option amount=12 --report r.html"
    )
    assert result.out.startswith("Poverty gap (amount=12):")
    report = Path("r.html").read_text("utf-8")
    assert "The options of half_samples were fay=0.3." in report
    assert "amount=12" in report


def test_a_replication_that_is_misplaced_or_missing_is_named_as_one(cli, drawn, registered):
    assert "It is a replication" in cli("estimate s.csv --y P85 --method rao_wu_yue", 2).err
    cli("weight s.csv --replicates 9 --method normal_bootstrap -o w.csv")
    vars(lookup.registry()).update(vars(lookup.Registry()))
    result = cli("replay w.csv", 1)
    assert "install its package" in " ".join((result.out + result.err).split())
