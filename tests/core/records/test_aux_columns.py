"""Reading auxiliary variables, distance, serpentine order, and the imbalance of a sample."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import unequal as uq

RNG = np.random.default_rng(2)
N = 48
SIZE = np.append([500.0, 400], RNG.integers(5, 20, N - 2))
X, STRATUM, CLUSTER = RNG.gamma(3, 40, N).round(1), np.arange(N) % 2, np.arange(N) % 8
KIND = RNG.choice(["farm", "shop"], N)
COLUMNS = {"x": X, "kind = farm": KIND == "farm", "kind = shop": KIND == "shop"}


def seen(count, **more):
    return uq.design("pivotal", size=np.ones(count), n=1, **more).stages.strata[0].population


def test_imbalance_with_strata_and_certain_units(cli):
    design = uq.design("cube", size=SIZE, n=20, strata=STRATUM, aux={"x": X, "kind": KIND})
    sample = design.draw(1)
    pl.DataFrame({"s": SIZE, "x": X, "kind": KIND, "h": STRATUM}).write_csv("f.csv")
    flags = "--size s -n 20 --strata h --sampler cube --aux x --aux kind --seed 1"
    lines = cli(f"draw f.csv {flags} -o s.csv").out.splitlines()
    for row, (name, column) in zip(sample.imbalance(), COLUMNS.items(), strict=True):
        total, estimate = column.sum(), (column / design.pi)[sample.units].sum()
        assert row["variable"] == name
        wanted = [total, estimate, estimate / total - 1]
        assert [row["total"], row["estimate"], row["relative"]] == pytest.approx(wanted)
        cells = next(each for each in lines if each.strip().startswith(name)).split()[-3:]
        assert [float(each.replace(",", "")) for each in cells[:2]] == pytest.approx(
            wanted[:2], 1e-3
        )
        assert cells[2] == f"{wanted[2]:+z.2%}"


def test_imbalance_at_two_stages(cli):
    first = uq.design("pivotal", size=SIZE, n=4, cluster=CLUSTER, aux=X)
    design = first.then("cube", size=SIZE, n=4, aux=X)
    sample = design.draw(1)
    middle = (X / first.pi)[np.isin(CLUSTER, CLUSTER[sample.units])].sum()
    found = [row[key] for row in sample.imbalance() for key in ("total", "estimate")]
    assert found == pytest.approx([X.sum(), middle, middle, (X / design.pi)[sample.units].sum()])
    pl.DataFrame({"s": SIZE, "x": X, "c": CLUSTER, "id": range(N)}).write_csv("f.csv")
    cli("draw f.csv --id id --size s --cluster c -n 4 --seed 1 -o one.csv")
    flags = "--id id --size s --cluster c -n 4 --sampler cube --aux x --seed 1"
    lines = cli(f"draw one.csv --within one.csv {flags} -o two.csv").out.splitlines()
    cells = next(each for each in lines if each.strip().startswith("x ")).split()[1:3]
    rows = [pl.read_csv(name)["id"].to_numpy() for name in ("one.csv", "two.csv")]
    wanted = [(X / first.pi)[rows[0]].sum(), (X / design.pi)[rows[1]].sum()]
    assert [float(each.replace(",", "")) for each in cells] == pytest.approx(wanted, 1e-3)


def test_imbalance_without_a_total():
    sample = uq.design("pivotal", size=[1] * 4, n=2, aux=[-3, 1, 1, 1]).draw(1)
    assert [row["relative"] for row in sample.imbalance()] == [None]
    for other in (uq.design(size=SIZE, n=4).draw(1), uq.external_sample([0.5] * 2, aux=[1, 2])):
        with pytest.raises(uq.UnsupportedError, match="not known"):
            other.imbalance()


def snake(rows, keys):
    """Sort one stratum. Each key changes direction from one group to the next."""
    turns = [itertools.cycle([False, True]) for _ in keys]

    def within(rows, depth):
        if depth == len(keys):
            return rows
        values = sorted({keys[depth][k] for k in rows}, reverse=next(turns[depth]))
        groups = ([k for k in rows if keys[depth][k] == value] for value in values)
        return [k for group in groups for k in within(group, depth + 1)]

    return within(list(rows), 0)


@pytest.mark.parametrize("seed", range(5))
def test_serpentine_order(seed):
    rng = np.random.default_rng(seed)
    keys = [rng.choice(list("abc"), 200), rng.integers(-2, 2, 200), rng.integers(0, 3, 200) / 2]
    more = {"order": dict(zip("uvw", keys, strict=True)), "serpentine": True}
    strata, cluster = rng.integers(0, 3, 200), rng.integers(0, 3, 200)
    whole = uq.design("pivotal", size=np.ones(200), n=6, **more)
    split = uq.design("pivotal", size=np.ones(200), n=6, strata=strata, **more)
    later = uq.design(size=np.ones(200), n=2, cluster=cluster)
    later = later.then("pivotal", n=6, strata=strata, **more)
    for design, groups in ((whole, 0 * strata), (split, strata), (later, cluster * 3 + strata)):
        found = [each.units.tolist() for each in design.stages.levels[-1].listed.strata]
        wanted = [snake(np.flatnonzero(groups == g), keys) for g in set(groups)]
        assert sorted(found) == sorted(wanted)


def test_serpentine_order_in_files(cli):
    keys = {"kind": KIND, "c": CLUSTER % 3, "x": X}
    pl.DataFrame(keys | {"s": SIZE, "h": STRATUM, "id": range(N)}).write_csv("f.csv")
    flags = "--order kind --order c --order x --serpentine --strata h --sampler systematic"
    cli(f"draw f.csv --size s -n 14 {flags} --seed 1 -o s.csv")
    design = uq.design("systematic", size=SIZE, n=14, strata=STRATUM, order=keys, serpentine=True)
    assert sorted(pl.read_csv("s.csv")["id"]) == design.draw(1).units.tolist()
    cli("replay s.csv")


def test_standardising_ignores_scale_and_a_constant_column():
    aux = np.column_stack([X * 1e9, SIZE * 1e-9, np.full(N, 0.1)])
    wanted = np.column_stack([X / X.std(), SIZE / SIZE.std(), np.zeros(N)])
    population = seen(N, aux=aux, distance="standardised")
    assert population.coordinates == pytest.approx(wanted)
    assert (population.aux == aux).all()


def test_a_later_stage_standardises_within_each_cluster():
    given = []

    class Watching(uq.Sampler):
        name, needs = "watching", ("aux",)

        def draw(self, population, rng):
            given.append((population.aux, population.coordinates))
            return np.arange(population.n)

    aux = np.column_stack([X * 10.0**CLUSTER, SIZE])
    design = uq.design(n=5, cluster=CLUSTER).then(Watching(), n=2, aux=aux, distance="standardised")
    design.draw(1)
    assert len(given) == 5
    for values, points in given:
        assert points == pytest.approx(values / values.std(axis=0), rel=1e-12)


def test_lonlat_ranks_pairs_as_great_circles_do():
    degrees = np.vstack([RNG.uniform([-180, -90], [180, 90], (20, 2)), [[179.9, 5], [-179.8, 5]]])
    points = seen(22, aux=degrees, distance="lonlat").coordinates
    a, b = np.triu_indices(22, 1)
    lon, lat = np.radians(degrees.T)
    across = np.cos(lat[a]) * np.cos(lat[b]) * np.sin((lon[a] - lon[b]) / 2) ** 2
    haversine = np.sin((lat[a] - lat[b]) / 2) ** 2 + across
    chords = np.linalg.norm(points[a] - points[b], axis=1)
    assert chords.argsort().tolist() == haversine.argsort().tolist()
    assert (a[chords.argmin()], b[chords.argmin()]) == (20, 21)


def test_a_cluster_across_the_date_line_stays_there():
    aux = {"lon": [179, -179, 1, -1], "lat": [0] * 4}
    points = seen(4, aux=aux, distance="lonlat", cluster=[0, 0, 1, 1]).coordinates
    assert np.linalg.norm(points[0] - points[1]) == pytest.approx(2, 1e-3)


CODES = ["2", "1", "2", "1"]


@pytest.mark.parametrize(
    "given",
    [
        {"aux": pd.DataFrame({"k": pd.Categorical([2, 1, 2, 1], categories=[1, 2, 3])})},
        {"aux": pd.Series(CODES, dtype="category", name="k")},
        {"aux": pl.DataFrame({"k": pl.Series(CODES, dtype=pl.Categorical)})},
        {"aux": pl.Series("k", CODES, dtype=pl.Enum(["1", "2"]))},
        {"aux_category": {"k": [2, 1, 2, 1]}},
        {"aux_category": pl.DataFrame({"k": [2.0, 1, 2, 1]})},
    ],
)
def test_categories_become_indicators(given):
    population = seen(4, **given)
    assert population.aux_names == ("k = 1", "k = 2")
    assert population.aux.tolist() == [[0, 1], [1, 0]] * 2


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame])
def test_text_beside_numbers(make):
    population = seen(N, aux=make({"x": X, "kind": KIND}))
    assert population.aux_names == tuple(COLUMNS)
    assert (np.column_stack(list(COLUMNS.values())) == population.aux).all()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"aux": {"a": [1, 2, 3], "b": [1, None, 3]}}, ["position 1", "olumn b"]),
        ({"aux": pd.DataFrame({"b": [1, 2, np.nan]})}, ["position 2", "olumn b"]),
        ({"aux": pl.DataFrame({"b": ["u", None, "v"]})}, ["position 1", "olumn b"]),
        ({"aux": {"b": ["u", "", "v"]}}, ["position 1", "olumn b"]),
        ({"aux": {"b": [1, "n.a.", 3]}}, ["position 1", "olumn b"]),
        ({"aux": {"b": ["1", "2", "three"]}}, ["position 2", "olumn b", "aux_category"]),
        ({"aux": {"b": ["1,5", "2,5", "3,25"]}}, ["position 0", "olumn b"]),
        ({"aux": np.array([[1, 2], [3, np.inf], [5, 6]])}, ["position 1", "aux[1]"]),
        ({"aux_category": {"b": [1, None, 3]}}, ["position 1", "olumn b"]),
        ({"aux": {"a": [1, 2, 3], "b": [1, 2]}}, ["length 2", "olumn b"]),
        ({"aux": [1, 2]}, ["`aux` has length 2"]),
        ({"aux": [1, 2], "cluster": [0, 0, 1]}, ["`aux` has length 2"]),
        ({"aux": []}, ["aux"]),
        ({"aux": {}}, ["aux"]),
        ({"aux": np.zeros((3, 0))}, ["aux"]),
        ({"aux": {"a": [0, 1, 2], "b": [0, 91, 0]}, "distance": "lonlat"}, ["position 1", "b"]),
        ({"aux": [1, 2, 3], "distance": "lonlat"}, ["two columns"]),
        ({"distance": "lonlat"}, ["goes with `aux`"]),
        ({"serpentine": True}, ["goes with"]),
    ],
)
def test_bad_values_are_named(given, words):
    with pytest.raises(uq.InputError) as caught:
        seen(3, **given)
    assert all(word in str(caught.value) for word in words), caught.value


def test_too_many_categories_name_their_column():
    with pytest.raises(uq.UnequalError, match="olumn town has 300"):
        seen(300, aux={"x": range(300), "town": [f"t{k}" for k in range(300)]})


@pytest.mark.parametrize("cell", ["", "NA", "seven"])
def test_a_bad_cell_is_named_by_row_and_column(cli, cell):
    Path("f.csv").write_text(f"s,east\n1,4\n1,5\n1,{cell}\n1,8\n")
    error = cli("draw f.csv --size s -n 2 --sampler local_pivotal --aux east -o s.csv", 2).err
    assert "east" in error
    assert "ow 4" in error or "ine 4" in error


@pytest.mark.parametrize("form", ["2020-01-{:02}", "{} km"])
def test_text_that_hardly_repeats_is_not_silently_categories(cli, form):
    text = [form.format(k + 1) for k in range(20)]
    pl.DataFrame({"s": [1] * 20, "t": text}).write_csv("f.csv")
    line = "draw f.csv --size s -n 4 --sampler local_pivotal -o s.csv --force"
    assert "Column t is read as categories" in cli(f"{line} --aux t").err
    assert not cli(f"{line} --aux-category t").err


def test_a_sampler_that_streams_keeps_the_values(cli):
    pl.DataFrame({"s": SIZE, "x": X}).write_csv("f.csv")
    cli("draw f.csv --size s -n 8 --sampler chao --aux x --seed 1 -o s.csv")
    cli("replay s.csv")
    sample = uq.design("chao", size=SIZE, n=8, aux=X).draw(1)
    (row,) = cli("estimate s.csv --y x --method local_mean --json").rows
    assert row["se"] == pytest.approx(sample.total(X[sample.units], "local_mean").se)
