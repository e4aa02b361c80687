"""A sample gives the same figures whether it was drawn, opened by its record, or described."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unequal as uq
from helpers.oracles import DATA, SAMPLERS
from unequal.compat import approx_var_est
from unequal.registry.lookup import registry

pytestmark = pytest.mark.filterwarnings("ignore::unequal.UnequalWarning")
FRAME = uq.mu284()
ESTIMATORS = [info.name for info in uq.methods("estimator")]


class Neighbours(uq.Estimator):
    """Depends on the order of the list, and does not say so."""

    name = "neighbours"

    def estimate(self, data):
        return (np.diff(data.u) ** 2).sum(axis=-1)


class Gaps(uq.Estimator):
    """Depends on which units of the population were drawn."""

    name = "gaps"
    needs = ("population",)

    def estimate(self, data):
        return np.vecdot(data.units + 1.0, data.u**2)


@pytest.fixture
def plugins():
    uq.register(Neighbours)
    uq.register(Gaps)
    yield
    registry.cache_clear()


def figures(sample, y, method):
    try:
        found = [sample.total(y, method, lonely="adjust"), sample.mean(y, method, y > 3)]
    except uq.UnsupportedError:
        return None
    return [x for e in found for x in (e.value, e.df, -1 if e.problem else e.variance)]


@pytest.mark.slow
@settings(max_examples=40)
@given(
    st.sampled_from(SAMPLERS),
    st.integers(0, 10**6),
    st.booleans(),
    st.booleans(),
    st.sampled_from([None, 9.0]),
    st.sampled_from([None, "id"]),
)
def test_three_routes_agree_under_every_estimator(cli, name, seed, strata, order, take_all, key):
    rng = np.random.default_rng(seed)
    x = np.append(rng.integers(1, 7, 38), [40, 9]).astype(float)
    columns = {"id": np.arange(40), "x": x, "y": 3.5 + x * rng.normal(size=40) ** 2}
    columns |= {"h": np.arange(40) % 3, "key": rng.permutation(40)}
    pl.DataFrame(columns).write_csv("f.csv")
    named = {"strata": "h" if strata else None, "order": "key" if order else None}
    arrays = {option: columns[column] for option, column in named.items() if column}
    shared = {"sampler": name, "n": 14, "take_all": take_all}
    design = uq.design(size=x, **shared, **arrays)
    drawn = design.draw(seed)
    uq.draw_file("f.csv", "s.csv", size="x", seed=seed, force=True, id=key, **shared, **named)
    pl.read_csv("s.csv").sort("y").write_csv("s.csv")
    opened, data = uq.open_sample("s.csv", ["y"])
    assert opened.units.tolist() == drawn.units.tolist()

    rows = rng.permutation(drawn.units)
    exact = design.sampler.exact_joint and not design.sampler.joint_limit
    outside = uq.external_sample(
        design.pi[rows],
        **{option: column[rows] for option, column in arrays.items()},
        population_pi=design.pi,
        population_strata=arrays.get("strata"),
        population_units=rows,
        joint=design.joint(rows) if exact else None,
        random_size=not design.sampler.fixed_size,
    )
    for method in [*ESTIMATORS, Neighbours()]:
        wanted = figures(drawn, columns["y"][drawn.units], method)
        close = wanted and pytest.approx(wanted, rel=1e-8, abs=1e-9)
        assert figures(opened, data["y"].to_numpy(), method) == close, method
        own = getattr(
            uq.method("estimator", method) if isinstance(method, str) else method, "sampler", 0
        )
        if not own and (exact or not design.sampler.joint_limit):
            assert figures(outside, columns["y"][rows], method) == close, method


def in_list_order(units, pi):
    order = np.argsort(FRAME["S82"][units], kind="stable")
    return (np.diff((FRAME["RMT85"][units] / pi)[order]) ** 2).sum()


def test_an_estimator_sees_list_order_by_every_route_or_is_refused(cli, plugins):
    cli("draw frame.csv --size P85 -n 12 --sampler systematic --order S82 --seed 1 -o s.csv")
    rows = pl.read_csv("s.csv")
    wanted = pytest.approx(
        in_list_order(rows["LABEL"] - 1, rows["inclusion_probability"].to_numpy())
    )
    old = DATA / "v1" / "sorted.csv"
    asked = "--y RMT85 --method neighbours --json"
    assert cli(f"estimate {old} --frame frame.csv {asked}").rows[0]["variance"] == wanted
    Path("frame.csv").unlink()
    assert cli(f"estimate s.csv {asked}").rows[0]["variance"] == wanted
    assert "needs the frame" in cli(f"estimate {old} {asked}", 2).err
    cli(f"estimate {old} --y RMT85")
    outside = f"estimate s.csv --pi inclusion_probability {asked}"
    assert "Set --order" in cli(outside, 2).err
    assert cli(f"{outside} --order S82").rows[0]["variance"] == wanted


def test_tied_probabilities_are_not_guessed(cli, plugins):
    pi, units, y = np.array([0.2, 0.6, 0.6, 0.6]), [0, 3], [1.0, 3.0]
    with pytest.raises(uq.UnsupportedError, match="population_units"):
        uq.estimate_variance(y, pi[units], "gaps", population_pi=pi)
    known = {"population_pi": pi, "population_units": units}
    assert uq.estimate_variance(y, pi[units], "gaps", **known) == pytest.approx(25 + 4 * 25)
    distinct = np.array([0.2, 0.5, 0.7, 0.6])
    assert uq.estimate_variance(y, pi[units], "gaps", None, distinct) == pytest.approx(125)
    assert approx_var_est(y, pi, "Tille", units) == pytest.approx(
        uq.estimate_variance(y, pi[units], "tille", population_pi=pi), abs=1e-12
    )
    with pytest.raises(uq.InputError, match="does not match the sample"):
        uq.estimate_variance(y, pi[units], "gaps", population_pi=pi, population_units=[1, 3])


def test_a_poisson_sample_from_another_tool(cli):
    cli("draw frame.csv --size P85 -n 40 --sampler poisson --seed 1 -o s.csv")
    rows = pl.read_csv("s.csv")
    pi, y = rows["inclusion_probability"].to_numpy(), rows["RMT85"].to_numpy()
    line = "estimate s.csv --y RMT85 --pi inclusion_probability --json"
    for more in ("", "--method ht"):
        found = cli(f"{line} --random-size {more}").rows[0]
        assert found["variance"] == pytest.approx((1 - pi) @ (y / pi) ** 2)
    assert "--random-size" in cli(f"{line} --method ht", 2).err
    assert "is random" in cli(f"{line} --random-size --method deville_1", 2).err
    assert "taken to have been fixed" in " ".join(cli("estimate --help").out.split())


@pytest.mark.parametrize(("sampler", "method"), [("max_entropy", "syg"), ("chao", None)])
def test_an_opened_sample_finds_its_frame_when_it_must(cli, sampler, method):
    uq.draw_file("frame.csv", "s.csv", sampler=sampler, size="P85", strata="REG", n=60, seed=1)
    drawn = uq.design(sampler, size=FRAME["P85"], strata=FRAME["REG"], n=60).draw(1)
    sample, data = uq.open_sample("s.csv", ["RMT85"])
    wanted = drawn.total(data["RMT85"], "syg", lonely="adjust").variance
    assert sample.total(data["RMT85"], method, lonely="adjust").variance == pytest.approx(wanted)
    Path("frame.csv").unlink()
    with pytest.raises(uq.InputError, match="needs the frame"):
        uq.open_sample("s.csv").sample.total(data["RMT85"], method, lonely="adjust")


def test_a_batch_with_different_numbers_of_certainty_units():
    y, pi = np.array([[9.0, 1, 3], [1, 2, 6]]), np.array([[1, 0.5, 0.5], [0.5, 0.5, 0.5]])
    wanted = [(1 - 2 / 5) * 2 * 8, (1 - 3 / 6) * 1.5 * 56]
    assert uq.estimate_variance(y, pi, "naive", 6) == pytest.approx(wanted)
