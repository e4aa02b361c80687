"""Stages as they are drawn in the field, against the same units on a frame of all homes."""

import json
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq

pytestmark = pytest.mark.slow
DATA = Path(__file__).parents[2] / "data" / "v2" / "stages"
FIRST = "draw frame.csv --size pop --strata region -n north=3 -n south=3 --seed 4"
SECOND = "draw listing.csv --within areas.csv --cluster area --seed 5 -o homes.csv"
SYG, HT = "sen_yates_grundy", "horvitz_thompson"


def population():
    """Two regions that both number their areas from 1. The first area is certain."""
    rng, rows = np.random.default_rng(1), []
    for region, sizes in (("north", [900, 40, 55, 70, 85, 60]), ("south", [30, 45, 80, 65, 50])):
        for area, pop in enumerate(sizes, 1):
            for k in range(8 + 2 * (area % 3)):
                place = {"region": region, "area": area, "code": f"{region[0]}{area}", "pop": pop}
                home = {"home": f"h{len(rows)}", "block": k // 2, "side": "ab"[k % 2]}
                sizes = {"take": 2 + area % 2, "rooms": int(rng.integers(2, 7))}
                rows.append(place | home | sizes | {"y": int(rng.integers(1, 99))})
    return pl.DataFrame(rows)


HOMES = population()
AREAS = HOMES.select("region", "area", "code", "pop").unique(maintain_order=True)
AREA_DESIGN = uq.design(size=AREAS["pop"], strata=AREAS["region"], n={"north": 3, "south": 3})
TAKE = dict(HOMES.select("code", "take").iter_rows())


def first_stage():
    return uq.design(
        size=HOMES["pop"],
        cluster=HOMES["code"],
        cluster_size="once",
        strata=HOMES["region"],
        n={"north": 3, "south": 3},
    )


def read(path):
    return uq.read_table(path)


def list_homes(areas="areas.csv"):
    listed = HOMES.filter(pl.col("code").is_in(read(areas)["code"].to_list())).drop("y")
    listed.write_csv("listing.csv")
    return listed


def answer(path, output="answers.csv"):
    """Add the answers, and shuffle the rows."""
    rows = read(path).join(HOMES.select("home", "y"), on="home")
    rows.sample(fraction=1, shuffle=True, seed=2).write_csv(output)
    record = Path(path).with_suffix(".design.json")
    if record != (copy := Path(output).with_suffix(".design.json")):
        shutil.copy(record, copy)


def rows_of(path):
    return [int(home[1:]) for home in read(path)["home"]]


def numbers(path, column):
    return read(path)[column].cast(float).to_numpy()


def assert_as_in_python(cli, path, design, flags=""):
    rows = sorted(rows_of(path))
    sample, y = design.sample(rows), HOMES["y"].to_numpy()[rows]
    pi = sample.pi[np.searchsorted(rows, rows_of(path))]
    assert numbers(path, "inclusion_probability") == pytest.approx(pi, rel=1e-12)
    assert numbers(path, "design_weight") == pytest.approx(1 / pi, rel=1e-12)
    stages = [numbers(path, name) for name in read(path).columns if name.startswith("stage_")]
    assert np.prod(stages, axis=0) == pytest.approx(pi, rel=1e-12)
    opened, data = uq.open_sample(path, ["y"], frame=flags.removeprefix("--frame ") or False)
    for method in (None, SYG):
        expected = sample.total(y, method=method)
        chosen = f"--method {method}" if method else ""
        (found,) = cli(f"estimate {path} --y y --json {chosen} {flags}").rows
        assert (found["value"], found["se"]) == pytest.approx((expected.value, expected.se), 1e-9)
        assert found["df"] == expected.df
        assert opened.total(data["y"], method=method).se == pytest.approx(expected.se, 1e-9)
    assert f"same {len(rows)} units" in cli(f"replay {path} {flags}").out


def edit_record(change, path="homes.design.json"):
    record = json.loads(Path(path).read_text())
    change(record)
    Path(path).write_text(json.dumps(record))


@pytest.fixture
def listed(cli):
    AREAS.write_csv("frame.csv")
    cli(f"{FIRST} -o areas.csv")
    return list_homes()


@pytest.fixture
def drawn(cli, listed):
    cli(f"{SECOND} -n 3")
    answer("homes.csv", "homes.csv")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("-n 3", {"n": 3}),
        ("-n 3 --id home", {"n": 3}),
        ("-n 9", {"n": 9}),
        ("--fraction 0.5", {"fraction": 0.5}),
        ("--overall-weight 4", {"overall_weight": 4}),
        ("-n 4 --strata side", {"n": 4, "strata": HOMES["side"]}),
        ("-n 3 --size rooms", {"n": 3, "size": HOMES["rooms"]}),
        ("--cluster block -n 2", {"n": 2, "cluster": HOMES["block"]}),
    ],
)
def test_two_draws_need_only_the_last_record_and_the_frames(cli, listed, flags, options):
    cli(f"{SECOND} {flags}")
    answer("homes.csv", "homes.csv")
    Path("areas.csv").unlink()
    Path("areas.design.json").unlink()
    assert_as_in_python(cli, "homes.csv", first_stage().then(**options))


@pytest.mark.parametrize(("n", "some_empty"), [(5, False), (1, True)])
def test_poisson_sampling_may_leave_a_cluster_empty(cli, listed, n, some_empty):
    cli(f"{SECOND} -n {n} --size rooms --sampler poisson")
    answer("homes.csv", "homes.csv")
    homes, areas = read("homes.csv"), sorted(set(listed["code"]))
    assert (homes["code"].n_unique() < len(areas)) == some_empty
    y, pi = numbers("homes.csv", "y"), numbers("homes.csv", "stage_2_probability")
    codes, frame = homes["code"].to_numpy(), AREAS["code"].to_list()
    first = AREA_DESIGN.sample([frame.index(code) for code in areas])
    between = first.total([np.sum(y / pi, where=codes == code) for code in areas], method=HT)
    within = np.sum((1 - pi) * (y / pi) ** 2 / numbers("homes.csv", "stage_1_probability"))
    (found,) = cli(f"estimate homes.csv --y y --json --method {HT}").rows
    assert found["value"] == pytest.approx(between.value, rel=1e-9)
    assert found["variance"] == pytest.approx(between.variance + within, rel=1e-9)
    assert cli("replay homes.csv").out.startswith("Confirmed")


@pytest.mark.parametrize("given", ["take", "counts.csv", "pairs"])
def test_a_number_for_each_cluster(cli, given):
    AREAS.write_csv("frame.csv")
    cli(f"{FIRST} --id code -o areas.csv")
    listed = list_homes().drop("region")
    listed.write_csv("listing.csv")
    pl.DataFrame({"code": list(TAKE), "n": list(TAKE.values())}).write_csv("counts.csv")
    pairs = " -n ".join(f"{code}={TAKE[code]}" for code in set(listed["code"]))
    cli(f"draw listing.csv --within areas.csv -n {given.replace('pairs', pairs)} -o homes.csv")
    Path("counts.csv").unlink()
    homes = read("homes.csv")
    assert dict(homes.group_by("code").len().iter_rows()) == {c: TAKE[c] for c in listed["code"]}
    assert [region[0] for region in homes["region"]] == [code[0] for code in homes["code"]]
    share = [TAKE[code] / (listed["code"] == code).sum() for code in homes["code"]]
    assert numbers("homes.csv", "stage_2_probability") == pytest.approx(share)
    assert cli("replay homes.csv").out.startswith("Confirmed")


def test_joint_probabilities_by_hand(cli, drawn):
    cli("joint homes.csv -o joint.csv")
    codes = read("homes.csv")["code"].to_list()
    at = [AREAS["code"].to_list().index(code) for code in codes]
    count = np.array([(HOMES["code"] == code).sum() for code in codes])
    within = np.where(np.equal.outer(at, at), 6 / (count * (count - 1)), 9 / np.outer(count, count))
    np.fill_diagonal(within, 3 / count)
    expected = AREA_DESIGN.joint()[np.ix_(at, at)] * within
    assert pl.read_csv("joint.csv").to_numpy() == pytest.approx(expected, rel=1e-9)


def test_a_draw_from_a_sample_of_whole_clusters(cli):
    HOMES.write_csv("frame.csv")
    cli(f"{FIRST} --cluster area --cluster-size once -o areas.csv")
    cli("draw areas.csv --within areas.csv -n 3 --seed 1 -o homes.csv")
    assert_as_in_python(cli, "homes.csv", first_stage().then(n=3))


def test_three_stages(cli, listed):
    blocks = listed.select("region", "area", "block").unique(maintain_order=True)
    blocks.write_csv("all_blocks.csv")
    cli("draw all_blocks.csv --within areas.csv --cluster area -n 3 --seed 1 -o blocks.csv")
    chosen = pl.read_csv("blocks.csv").select(blocks.columns)
    listed.join(chosen, on=blocks.columns).write_csv("listing.csv")
    cli("draw listing.csv --within blocks.csv --cluster block -n 2 --seed 1 -o homes.csv")
    answer("homes.csv", "homes.csv")
    for name in ("areas", "blocks"):
        Path(f"{name}.csv").unlink()
        Path(f"{name}.design.json").unlink()
    assert_as_in_python(cli, "homes.csv", first_stage().then(cluster=HOMES["block"], n=3).then(n=2))


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_other_formats(cli, suffix):
    AREAS.write_csv("frame.csv")
    cli(f"{FIRST} -o areas.{suffix}")
    codes = list_homes(f"areas.{suffix}")["code"].to_list()
    HOMES.filter(pl.col("code").is_in(codes)).write_csv("listing.csv")
    cli(f"draw listing.csv --within areas.{suffix} --cluster area -n 3 --seed 1 -o homes.{suffix}")
    assert_as_in_python(cli, f"homes.{suffix}", first_stage().then(n=3))


def test_another_folder_and_then_a_move(cli, listed):
    Path("field").mkdir()
    Path("frames").mkdir()
    cli(f"{SECOND.replace('homes', 'field/homes')} -n 3")
    answer("field/homes.csv", "field/homes.csv")
    assert_as_in_python(cli, "field/homes.csv", first_stage().then(n=3))
    shutil.move("frame.csv", "frames")
    assert "frame of stage 1" in cli("replay field/homes.csv", 2).err
    shutil.move("listing.csv", "frames")
    assert_as_in_python(cli, "field/homes.csv", first_stage().then(n=3), "--frame frames")


@pytest.mark.parametrize("labels", [["a", "b"], ["01", "1"]])
def test_rows_that_look_alike_stay_in_their_clusters(cli, labels):
    Path("frame.csv").write_text(f"area,pop\n{labels[0]},5\n{labels[1]},5\n")
    cli("draw frame.csv --size pop -n 2 -o areas.csv")
    pl.DataFrame({"area": [labels[0]] * 4 + [labels[1]] * 10}).write_csv("listing.csv")
    cli(f"{SECOND} -n 2")
    homes = pl.read_csv("homes.csv", infer_schema=False).with_columns(y=pl.Series([1, 3, 10, 20]))
    homes.reverse().write_csv("homes.csv")
    (found,) = cli("estimate homes.csv --y y --json").rows
    assert found["value"] == pytest.approx(2 * 4 + 5 * 30)
    assert found["variance"] == pytest.approx(4**2 * 0.5 * 2 / 2 + 10**2 * 0.8 * 50 / 2)


@pytest.mark.parametrize(
    ("path", "old", "new", "start"),
    [
        ("frame.csv", ",40\n", ",41\n", "Stage 1: The frame changed: the values or the order of"),
        ("listing.csv", "h0,", "x,0,a,3,2\nnorth,1,n1,900,h0,", "The frame changed: it has 61"),
    ],
)
def test_a_changed_frame_is_named(cli, drawn, path, old, new, start):
    Path(path).write_text(Path(path).read_text().replace(old, new))
    said = cli("replay homes.csv", 1).out
    assert said.startswith(start)
    assert f"{path} has changed" in cli(f"estimate homes.csv --y y --method {SYG}", 2).err


def turn(values):
    values.append(values.pop(0))


EDITS = {
    "seed": lambda r: r.update(seed=6),
    "earlier seed": lambda r: r["earlier"].update(seed=6),
    "no earlier": lambda r: r.update(earlier=None),
    "no stage": lambda r: r.update(stage=None),
    "parents": lambda r: turn(r["stage"]["parent"]),
    "far parent": lambda r: r["stage"]["parent"].__setitem__(0, 99),
    "ranks": lambda r: turn(r["stage"]["rank"]),
    "strata": lambda r: turn(r["stage"]["strata"]),
    "labels": lambda r: turn(r["within"]["labels"]),
    "extra label": lambda r: r["within"]["labels"].append(r["within"]["labels"][0]),
    "columns": lambda r: r["within"].update(columns=["home"]),
    "earlier columns": lambda r: r["within"].update(earlier_columns=["pop"]),
    "earlier pi": lambda r: turn(r["earlier"]["stage"]["pi"]),
    "earlier strata": lambda r: turn(r["earlier"]["stage"]["strata"]),
    "earlier units": lambda r: r["earlier"].update(units=[0, 1, 2, 3, 4, 5]),
    "units": lambda r: r.update(units=list(range(r["n"]))),
    "n": lambda r: r["design"].update(n=4),
    "no n": lambda r: r["design"].pop("n"),
    "uncertain": lambda r: r.update(uncertain=dict.fromkeys(r["uncertain"], 50)),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_record_is_refused_or_reported(cli, drawn, edit):
    edit_record(EDITS[edit])
    with suppress(uq.InputError):
        assert not uq.replay("homes.csv")
    for method in (None, SYG):  # only a replay can notice every edit, but none may crash
        with suppress(uq.UnequalError, uq.UnequalWarning):
            sample, data = uq.open_sample("homes.csv", ["y"])
            assert np.isfinite(sample.total(data["y"], method=method).variance)


def test_a_pipeline_does_it_all(cli, listed):
    HOMES.join(listed.select("home"), on="home", maintain_order="left").write_csv("listing.csv")
    cli(f"{SECOND} -n 3")
    Path("survey").mkdir()
    for name in ("frame.csv", "listing.csv"):
        shutil.copy(name, "survey")
    Path("survey/plan.toml").write_text("""
        version = 1
        [draw]
        frame = "frame.csv"
        size = "pop"
        strata = "region"
        n = { north = 3, south = 3 }
        seed = 4
        output = "areas.csv"
        [[stage]]
        frame = "listing.csv"
        cluster = "area"
        n = 3
        seed = 5
        output = "homes.csv"
        [[estimate]]
        y = ["y"]
    """)
    (found,) = cli("run survey/plan.toml --json").rows
    rows = rows_of("homes.csv")
    assert rows_of("survey/homes.csv") == rows
    expected = first_stage().then(n=3).sample(rows).total(HOMES["y"].to_numpy()[rows])
    assert (found["value"], found["se"]) == pytest.approx((expected.value, expected.se), 1e-9)


def test_a_listing_must_have_the_drawn_clusters_and_no_others(cli, listed):
    HOMES.write_csv("listing.csv")
    assert "clusters that were not drawn: north" in cli(f"{SECOND} -n 3", 2).err
    listed.filter(pl.col("code") != "n1").write_csv("listing.csv")
    assert "no listing for the drawn clusters north" in cli(f"{SECOND} -n 3", 2).err
    listed.drop("region").write_csv("listing.csv")
    assert "Add region to listing.csv" in cli(f"{SECOND} -n 3", 2).err
    assert not list(Path().glob("homes*"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("draw listing.csv --cluster code --size pop -n 2 -o new.csv", "--cluster-size"),
        ("draw listing.csv --fraction 0.5 -o new.csv", "goes with --within"),
        (f"{SECOND.replace('homes', 'areas')} -n 3 --force", "areas.csv"),
        (f"{SECOND.replace('homes', 'frame')} -n 3 --force", "frame.csv"),
        ("rotate homes.csv --steps 1 -o new.csv", "one stage"),
        ("estimate homes.csv --y y --exact", "whole population"),
    ],
)
def test_refusals_change_no_file(cli, drawn, line, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in cli(line, 2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_stored_sample_of_two_stages(cli):
    shutil.copytree(DATA, "stored")
    assert_as_in_python(cli, "stored/homes.csv", first_stage().then(n=3, size=HOMES["rooms"]))
