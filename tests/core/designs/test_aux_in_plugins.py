"""Plugins get the auxiliary values of just their units, by every route."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq
from helpers.oracles import DATA

N = 60
RNG = np.random.default_rng(5)
ID = np.arange(N) + 1.0
SIZE = np.where(ID % 29 == 3, 900, RNG.integers(10, 30, N)) * (ID % 17 != 0.0)
X, KEY, Y = RNG.normal(50, 9, N).round(2), RNG.permutation(N), RNG.integers(1, 40, N) * (SIZE > 0)
STRATUM, CLUSTER, DOMAIN = np.arange(N) % 2, np.arange(N) % 12, np.arange(N) % 3
AUX = np.column_stack([ID, X])
POINTS = AUX / AUX.std(axis=0)
FRAME = pl.DataFrame(
    {"id": ID.astype(int), "size": SIZE, "x": X, "key": KEY, "y": Y, "h": STRATUM, "c": CLUSTER}
).with_columns(d=DOMAIN, t=ID)
ARRANGED = {"strata": STRATUM, "order": KEY, "aux": {"t": ID, "x": X}, "distance": "standardised"}
FLAGS = "--strata h --order key --aux t --aux x --distance standardised"
DRAW = f"draw f.csv --id id --size size -n 16 --seed 3 --sampler pivotal {FLAGS} -o s.csv"
pytestmark = pytest.mark.filterwarnings("ignore:.*probability of zero:unequal.UnequalWarning")


def formula(u, aux, points, total):
    """A quadratic form that changes with each thing that an estimator can be given."""
    place = np.arange(1, u.shape[-1] + 1)
    return (u**2 * place * (aux[..., 0] + points[..., -1] + total[-1] / 100)).sum(axis=-1)


class Probe(uq.Estimator):
    name = "probe"
    needs = ("aux", "coordinates", "aux_total", "order")

    def estimate(self, data):
        return formula(data.u, data.aux, data.coordinates, data.aux_total)


class Spy(uq.Sampler):
    name = "spy"
    needs = ("aux", "coordinates")

    def draw(self, population, rng):
        self.__dict__.setdefault("seen", []).append(population)
        return np.flatnonzero(np.diff(np.floor(np.cumsum([rng.random(), *population.pi]))))


def listed(pi, members, key=KEY):
    return sorted((k for k in members if 0 < pi[k] < 1), key=key.__getitem__)


def slow(pi, units, y, groups=STRATUM, aux=AUX, points=POINTS, key=KEY):
    total = 0
    for group in set(groups):
        everyone = listed(pi, np.flatnonzero(groups == group), key)
        own = [k for k in everyone if k in units]
        total += formula(y[own] / pi[own], aux[own], points[own], aux[everyone].sum(axis=0))
    return total


def built(sampler="pivotal"):
    return uq.design(sampler, size=SIZE, n=16, **ARRANGED)


@pytest.fixture
def files(cli, register):
    register(Probe)
    FRAME.write_csv("f.csv")
    return cli


def estimated(cli, more="", sample="s.csv"):
    return [
        row["se"] ** 2 for row in cli(f"estimate {sample} --y y --method probe --json {more}").rows
    ]


def units_in(path):
    return pl.read_csv(path)["id"].to_numpy() - 1


def shuffle(path):
    pl.read_csv(path, infer_schema=False).sample(fraction=1, shuffle=True, seed=1).write_csv(path)


def test_a_sampler_sees_its_uncertain_units_in_list_order():
    design = built(spy := Spy())
    design.draw(1)
    assert {0, 1} < set(design.pi)
    for stratum, seen in zip((0, 1), spy.seen, strict=True):
        rows = listed(design.pi, np.flatnonzero(stratum == STRATUM))
        assert seen.aux.tolist() == AUX[rows].tolist()
        assert seen.coordinates == pytest.approx(POINTS[rows])
        assert seen.pi == pytest.approx(design.pi[rows])
        assert seen.aux_names == ("t", "x")
        assert not seen.aux.flags.writeable
        assert not seen.coordinates.flags.writeable


def test_clusters_have_sums_and_lie_at_their_means():
    design = uq.design(spy := Spy(), size=SIZE, n=6, cluster=CLUSTER, aux=AUX)
    sample = design.draw(1)
    sums, pi = AUX.reshape(5, 12, 2).sum(axis=0), design.pi[:12]
    assert spy.seen[0].aux == pytest.approx(sums[pi < 1])
    assert spy.seen[0].coordinates == pytest.approx(sums[pi < 1] / 5)
    totals = Y.reshape(5, 12).sum(axis=0)
    wanted = slow(pi, sample.units, totals, np.zeros(12), sums, sums / 5, np.arange(12))
    assert sample.total(Y[sample.units], Probe()).variance == pytest.approx(wanted)


def test_a_later_stage_has_the_rows_of_each_drawn_cluster():
    first = uq.design("srs", size=np.ones(N), n=4, cluster=CLUSTER)
    sample = first.then(spy := Spy(), n=2, order=KEY, aux=AUX).draw(2)
    rows = [listed(np.full(N, 0.4), np.flatnonzero(c == CLUSTER)) for c in CLUSTER[sample.units]]
    assert {tuple(each.aux[:, 0]) for each in spy.seen} == {tuple(ID[each]) for each in rows}
    with pytest.raises(uq.InputError, match="needs coordinates"):
        first.then(Spy(), n=2)


@pytest.mark.parametrize("domain", [None, DOMAIN == 1])
def test_an_estimator_from_python_and_from_outside(domain):
    design = built()
    units = design.draw(4).units
    wanted = slow(design.pi, units, Y if domain is None else Y * domain)
    mixed = np.random.default_rng(1).permutation(units)
    outside = uq.external_sample(
        design.pi[mixed],
        strata=STRATUM[mixed],
        order=KEY[mixed],
        aux={"x": X[mixed], "t": ID[mixed]},
        distance="standardised",
        population_pi=design.pi,
        population_strata=STRATUM,
        population_aux=ARRANGED["aux"],
    )
    for sample, rows in ((design.sample(units), units), (outside, mixed)):
        found = sample.total(Y[rows], Probe(), None if domain is None else domain[rows])
        assert found.variance == pytest.approx(wanted)


def test_approximations_see_each_stratum():
    class Whole(uq.Approximation):
        name, needs = "whole", ("aux", "order")

        def approximate(self, y, population):
            own = population
            return formula(y / own.pi, own.aux, own.coordinates, own.aux.sum(axis=0))

    class Joint(uq.JointApproximation):
        name, needs = "joint", ("aux",)

        def joint(self, a, b, population):
            assert population.pi == pytest.approx(pi[population.aux[:, 0].astype(int) - 1])
            return a * b

    pi = built().pi
    (case,) = uq.compare(built(), Y, 10, 1, methods=[], approximations=[Whole()]).cases
    found = case.figure("whole", "variance", "approximation").value
    assert found == pytest.approx(slow(pi, range(N), Y))
    wanted = slow(pi, range(N), Y, np.zeros(N), AUX, AUX, ID)
    assert uq.approximate_variance(Y, pi, Whole(), aux=AUX) == pytest.approx(wanted)
    assert built().joint([0, 4], Joint())[0, 1] == pytest.approx(pi[0] * pi[4])
    with pytest.raises(uq.UnsupportedError, match="Give `aux`"):
        uq.approximate_variance(Y, pi, Whole())
    with pytest.raises(uq.UnsupportedError, match="Give `aux`"):
        uq.design(size=SIZE, n=9).joint([0, 4], Joint())


@pytest.mark.filterwarnings("ignore:`prn` fixes:unequal.UnequalWarning")
@pytest.mark.parametrize("sampler", ["pivotal", "pareto"])
@pytest.mark.parametrize("more", [{}, {"by": DOMAIN}])
def test_the_batches_of_a_study(sampler, more):
    seen = []

    class Watch(Probe):
        def estimate(self, data):
            seen.append(
                (data.aux, data.coordinates, data.y, np.broadcast_to(data.pi, data.y.shape))
            )
            return super().estimate(data)

    prn = {"prn": KEY / N} if sampler == "pareto" else {}
    design = uq.design(sampler, size=SIZE, n=16, **ARRANGED, **prn)
    assert uq.compare(design, Y, 40, 1, methods=[Watch()], **more).cases[0].scored("estimator")
    assert sum(y.size for _, _, y, _ in seen) >= 40 * 14
    for aux, points, y, pi in seen:
        rows = aux[..., 0].astype(int) - 1
        assert np.allclose(pi, design.pi[rows])
        assert np.allclose(points, POINTS[rows])
        assert ((y == Y[rows]) | (y == 0)).all()
        assert (np.diff(KEY[rows]) > 0).all()


def test_rotation_and_resizing():
    size = SIZE.clip(10, 30)
    design = uq.design("rotation_1", size=size, n=12, **ARRANGED)
    turned = design.rotate(design.draw(1).units, 3, rng=1)
    found = turned.total(Y[turned.units], Probe()).variance
    assert found == pytest.approx(slow(design.pi, turned.units, Y))
    design = uq.design("procedure_2", size=size, n=12, **ARRANGED)
    grown = design.resize(design.draw(1).units, {"0": 9, "1": 4}, rng=1)
    pi = np.full(N, 0.5)
    pi[grown.units] = grown.pi
    assert grown.total(Y[grown.units], Probe()).variance == pytest.approx(slow(pi, grown.units, Y))


def test_the_record_alone_and_the_same_sample_from_outside(files):
    files(DRAW)
    pi, units = built().pi, units_in("s.csv")
    assert sorted(units) == built().draw(3).units.tolist()
    Path("f.csv").unlink()
    shuffle("s.csv")
    whole, parts = [slow(pi, units, Y)], [slow(pi, units, Y * (d == DOMAIN)) for d in range(3)]
    frame = FRAME.with_columns(p=pi)
    frame.write_csv("all.csv")
    frame[units[::-1].tolist()].write_csv("o.csv")
    for sample, more in (("s.csv", ""), ("o.csv", f"--pi p --frame all.csv {FLAGS}")):
        assert estimated(files, more, sample) == pytest.approx(whole)
        assert estimated(files, f"{more} --by d", sample) == pytest.approx(parts)
    assert "frame" in files(f"estimate o.csv --y y --method probe --pi p {FLAGS}", 2).err


def test_calibration_and_replicates(files):
    files(DRAW)
    sample = built().draw(3)
    x = np.column_stack([np.ones(N), KEY])
    calibrated = sample.calibrate(x[sample.units], x.sum(axis=0))
    wanted = calibrated.total(Y[sample.units], Probe()).variance
    files("weight s.csv --total key -o w.csv")
    files("weight s.csv --total key --replicates exact --method probe --seed 1 -o r.csv")
    files("weight s.csv --replicates exact --method probe --seed 1 -o plain.csv")
    files("replay r.csv")
    Path("f.csv").unlink()
    shuffle("w.csv")
    assert estimated(files, sample="w.csv") == pytest.approx([wanted])
    (row,) = files("estimate plain.csv --y y --json").rows
    assert row["se"] ** 2 == pytest.approx(slow(built().pi, sample.units, Y))
    (row,) = files("estimate r.csv --y y --json").rows
    replicated = calibrated.replicate(rng=1, method=Probe()).total(Y[sample.units])
    assert row["se"] == pytest.approx(replicated.se)


PIPELINE = """version = 1
[draw]
frame = "f.csv"
output = "p1.csv"
id = "id"
cluster = "c"
size = "size"
sampler = "pivotal"
aux = ["t", "x"]
n = 6
seed = 1
[[stage]]
output = "p2.csv"
id = "id"
sampler = "pivotal"
order = "key"
aux = ["t", "x"]
n = 3
seed = 2
[[estimate]]
y = ["y"]
methods = ["probe"]
output = "e.csv"
"""


def test_two_stages_by_commands_pipeline_and_python(files):
    both = "--id id --sampler pivotal --aux t --aux x"
    files(f"draw f.csv {both} --cluster c --size size -n 6 --seed 1 -o one.csv")
    files(f"draw one.csv --within one.csv {both} --cluster c --order key -n 3 --seed 2 -o s.csv")
    Path("p.toml").write_text(PIPELINE)
    files("run p.toml")
    files("replay s.csv")
    units = np.sort(units_in("s.csv"))
    first = uq.design("pivotal", size=SIZE, n=6, cluster=CLUSTER, aux=AUX)
    sample = first.then("pivotal", n=3, order=KEY, aux=AUX).sample(units)
    pi, sums = first.pi[:12], AUX.reshape(5, 12, 2).sum(axis=0)
    totals = np.bincount(CLUSTER[units], Y[units] / 0.6, 12)
    wanted = slow(pi, CLUSTER[units], totals, np.zeros(12), sums, sums / 5, np.arange(12))
    for c in set(CLUSTER[units]):
        wanted += slow(0.6 * (c == CLUSTER), units, Y, np.zeros(N), AUX, AUX) / pi[c]
    assert sample.total(Y[units], Probe()).variance == pytest.approx(wanted)
    assert pl.read_csv("e.csv")["se"][0] ** 2 == pytest.approx(wanted)
    for name in ("f.csv", "one.csv", "one.design.json"):
        Path(name).unlink()
    shuffle("s.csv")
    assert estimated(files) == pytest.approx([wanted])


def test_replay_notices_a_changed_column(files):
    files(DRAW)
    files("replay s.csv")
    FRAME.with_columns(x=X + (ID == 17)).write_csv("f.csv")
    done = files("replay s.csv", 1)
    assert "column t, x differ" in done.out


@pytest.mark.parametrize("part", ["values", "coordinates", "totals", "names"])
def test_replay_notices_an_edited_record(files, part):
    files(DRAW)
    record = json.loads(Path("s.design.json").read_text())
    own = record["aux"][part]
    if part == "names":
        own.reverse()
    else:
        own["1" if part == "totals" else 2][1] += 0.01
    Path("s.design.json").write_text(json.dumps(record))
    done = files("replay s.csv", 1)
    assert "auxiliary values" in done.out + done.err


def test_a_stored_record(files):
    shutil.copytree(DATA / "v2" / "aux_values", ".", dirs_exist_ok=True)
    files("replay s.csv")
    Path("f.csv").unlink()
    assert estimated(files) == pytest.approx([slow(built().pi, units_in("s.csv"), Y)])


@pytest.mark.slow
def test_the_checks_supply_values_and_believe_a_declared_order(files, register):
    register(type("Silent", (Probe,), {"name": "silent", "needs": Probe.needs[:3]}))
    register(Spy)
    files("check spy")

    def failed(name):
        lines = files(f"check {name}", 1).out.splitlines()
        return {line.split(":")[0].rpartition("-")[2] for line in lines if "FAILED" in line}

    # The probe reports what it was handed, and is no variance.
    assert failed("probe") == {"near_the_true_variance", "large_sampling_fraction"}
    assert "order_of_units" in failed("silent")


@pytest.mark.parametrize(("name", "value"), [("aux", 3), ("distance", 2), ("serpentine", 5)])
def test_a_plugin_keeps_an_option_of_the_same_name(register, name, value):
    options = type("Options", (uq.Options,), {"__annotations__": {name: int}, name: 1})
    register(type("Own", (Spy,), {"name": "own", "needs": (), "Options": options}))
    assert getattr(uq.design("own", size=ID, n=3, **{name: value}).sampler.options, name) == value
    later = uq.design(size=ID, n=3, cluster=CLUSTER).then("own", n=2, **{name: value})
    assert getattr(later.stages.levels[1].listed.sampler.options, name) == value

    def approximate(self, y, population):
        return y.sum(axis=-1) * getattr(self.options, name)

    register(
        type(
            "A", (uq.Approximation,), {"name": "a", "Options": options, "approximate": approximate}
        )
    )
    assert uq.approximate_variance([1, 1], [0.5, 0.5], "a", **{name: value}) == 2 * value
