"""A column means the same in every flag, and in every file that is made from it."""

import html
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import unequal as uq

DATA = Path(__file__).parents[2] / "data"
SEX = {"sex": {1: "Male", 2: "Female"}}


def stata(path, labels=None, **columns):
    pd.DataFrame(columns).to_stata(path, write_index=False, value_labels=labels, version=118)


def csv(path, rows):
    Path(path).write_text(rows.replace(" ", "\n") + "\n")


def values(done):
    return [row["value"] for row in done.rows]


def test_a_missing_code_in_single_precision_and_one_that_no_cell_has(cli):
    stata("s.dta", y=np.float32([10, 20, 30, 999.9]))
    line = "estimate s.dta --equal-weights --y y --stat mean --missing drop --json"
    done = cli(f"{line} --missing-code y=999.9,99")
    assert values(done) == [20]
    assert "note: No cell of y has the missing code 99." in done.err


@pytest.mark.parametrize("kind", ["described", "spss", "spss frame"])
def test_missing_codes_hold_when_flags_give_the_design(cli, kind):
    rows = {"psu": [1, 1, 2, 2, 3, 3], "w": [10] * 6, "y": [20, 30, 999, 40, 25, 35]}
    pd.DataFrame(rows).to_csv("d.csv", index=False)
    pyreadstat.write_sav(pd.DataFrame(rows), "e.sav", missing_ranges={"y": [999]})
    flags = "--weight final_weight --replicate-columns replicate_weight_ --replicate-method jk1"
    if kind == "described":
        cli("describe d.csv --weight w --cluster psu --missing-code 999 --save")
        cli("weight d.csv --replicates jackknife -o w.csv")
    elif kind == "spss":
        cli("weight e.sav --weight w --cluster psu --replicates jackknife -o w.csv")
    else:
        cli("draw e.sav --sampler srs -n 6 -o w.csv")
        flags = "--weight w"
    assert values(cli(f"estimate w.csv --y y --stat mean --missing drop --json {flags}")) == [30]


def test_a_population_has_the_sample_s_codes_and_definitions(cli):
    csv("s.csv", "w,age 1,30 1,50 1,45")
    csv("p.csv", "age 30 40 -9 50")
    line = "weight s.csv --weight w --population p.csv --total age --missing-code -9 -o w.csv"
    assert "p.csv, row 4, column age: the cell is missing" in cli(line, 2).err
    csv("p.csv", "age 30 40 60 50 70")
    cli("weight s.csv --weight w --population p.csv --define old=age>=45 --margin old -o w.csv")
    assert_allclose(uq.open_sample("w.csv").weights, [2, 1.5, 1.5])
    assert values(cli("estimate w.csv --y old --stat count --json")) == pytest.approx([2, 3])
    pd.read_csv("w.csv").assign(age=[30, 45, 20]).to_csv("w.csv", index=False)
    assert "column age has been edited" in cli("estimate w.csv --y age", 2).err


@pytest.mark.filterwarnings("ignore:.*too few degrees of freedom")
def test_a_label_serves_wherever_its_code_does(cli):
    labels = SEX | {"status": {1: "Done", 2: "Refused"}, "area": {1: "A / B", 2: "C"}}
    columns = {"sex": [1, 1, 1, 2] * 6, "status": [1] * 20 + [2] * 4, "area": [1] * 12 + [2] * 12}
    stata("s.dta", labels, y=np.arange(24.0) ** 2 % 7, **columns)
    csv("t.csv", "variable,category,total sex,Male,45 sex,female,52")
    line = (
        "weight s.dta --equal-weights --response status --responded Done --targets t.csv -o w.csv"
    )
    printed = cli(line).out
    assert all(label in printed for label in ("Done", "Refused", "Male", "Female"))
    assert_allclose(uq.open_sample("w.csv").weights, [3, 3, 3, 10.4] * 5 + [0] * 4)
    line = ["estimate", "w.csv", "--y", "y", "--json", "--stat"]
    crossed = [*line, "mean", "--by", "area", "--by", "sex", "--versus"]
    assert cli([*crossed, "A / B / Female"]).rows == cli([*crossed, "1 / 2"]).rows
    model = [*line, "linear_regression", "--x-category", "sex", "--stat-option"]
    assert cli([*model, "reference=sex=Female"]).rows[1]["term"] == "sex: 1 vs 2"
    sample = uq.open_sample("w.csv")
    table = sample.tabulate("y", stat="mean", by="sex")
    assert table["sex"] == ["Male", "Female"]
    assert table.versus("Female") == table.versus(2)
    assert (
        list(sample.estimate("linear_regression", "y", x_category="sex"))[1]
        == "sex: Female vs Male"
    )
    old_form = uq.tabulate(*sample, "y", stat="mean", by="sex", where="status=Done")
    assert (old_form["sex"], "Female" in repr(old_form)) == (["1", "2"], True)


def test_a_missing_code_may_be_given_by_its_label(cli):
    stata("s.dta", {"y": {8: "Refused"}}, y=[1, 3, 8])
    line = "estimate s.dta --equal-weights --y y --stat mean --missing drop --json"
    assert values(cli(f"{line} --missing-code y=Refused")) == [2]


def test_labelled_codes_as_one_slope_get_a_warning(cli):
    labels = {"area": {1: "North", 2: "South", 3: "West"}}
    stata("s.dta", labels, area=[1, 2, 3] * 4, y=np.arange(12.0) % 5)
    line = "estimate s.dta --equal-weights --y y --stat linear_regression --json"
    assert "give it as --x-category" in cli(f"{line} --x area").err
    done = cli(f"{line} --x-category area")
    assert (len(done.rows), "warning" in done.err) == (3, False)


def test_a_drawn_sample_keeps_its_frame_s_labels_and_orders(cli):
    grade = pl.Series(["mid", "low", "high"] * 10, dtype=pl.Enum(["low", "mid", "high"]))
    pl.DataFrame({"id": range(30), "grade": grade}).write_parquet("f.parquet")
    cli("draw f.parquet --sampler srs -n 20 --seed 1 -o s.csv")
    cli("weight s.csv --margin grade -o w.csv")
    for name in ("s.csv", "w.csv"):
        assert uq.estimate_file(name, "id", by="grade")["grade"] == ["low", "mid", "high"]
    stata("f.dta", SEX, id=range(30), sex=[1, 2] * 15)
    cli("draw f.dta --sampler srs -n 20 --seed 1 -o t.csv")
    assert uq.open_sample("t.csv").tabulate("id", by="sex")["sex"] == ["Male", "Female"]


ROWS = "id,w,psu,y 1,1,1,30 2,8,1,20 3,1,2,10 4,3,2,50 5,2,3,45"


@pytest.mark.parametrize("identified", [True, False])
@pytest.mark.parametrize("moved", [["w"], ["psu"], ["id", "y"]])
def test_a_description_notices_a_column_that_was_sorted_alone(cli, identified, moved):
    csv("d.csv", ROWS)
    rows = pd.read_csv("d.csv").drop(columns=[] if identified else "id")
    rows.to_csv("d.csv", index=False)
    cli("describe d.csv --weight w --cluster psu --save")
    line = "estimate d.csv --y y --stat mean --json"
    rows.iloc[::-1].assign(more=1).to_csv("d.csv", index=False)
    assert values(cli(line)) == pytest.approx([440 / 15])
    names = [name for name in moved if name in rows]
    rows.assign(**rows[names].iloc[[2, 4, 3, 0, 1]].reset_index(drop=True)).to_csv(
        "d.csv", index=False
    )
    assert "have moved between rows" in cli(line, 2).err


def test_each_format_of_one_name_has_its_own_description(cli):
    csv("d.csv", ROWS)
    cli("describe d.csv --weight w --missing-code 50 --save")
    pd.read_csv("d.csv").to_stata("d.dta", write_index=False)
    line = "estimate d.dta --y y --missing drop --json"
    assert "describes d.csv, and not d.dta" in cli(line, 2).err
    assert values(cli(f"{line} --record d.design.json")) == [290]
    assert "d.dta.design.json" in cli("describe d.dta --weight w --save").out
    assert (values(cli(line)), values(cli(line.replace("dta", "csv")))) == ([440], [290])


def test_a_description_keeps_its_frame(cli):
    Path("data").mkdir()
    csv("data/all.csv", "p 0.5 0.5 0.25 0.75")
    csv("d.csv", "p,y 0.5,1 0.75,6")
    cli("describe d.csv --pi p --frame data/all.csv --save")
    variance = uq.estimate_variance([1, 6], [0.5, 0.75], "berger", 4, [0.5, 0.5, 0.25, 0.75])
    row = cli("estimate d.csv --y y --method berger --json").rows[0]
    assert row["variance"] == pytest.approx(variance)


def test_a_pipeline_defines_and_its_report_says_so(cli):
    csv("a.csv", "w,book,audited,kind,x 2,10,8,a,1 3,20,20,b,1 1,30,25,a,2 2,40,39,b,2")
    Path("p.toml").write_text("""
        version = 1
        describe = { sample = "a.csv", weight = "w", define = { unused = "x + 1" } }
        [[estimate]]
        define = { error = "book - audited", large = "book > 15 and kind <> '<b>'" }
        y = "error"
        by = ["kind", "large"]
        by_columns = true
        report = "r.html"
    """)
    rows = [(row["kind"], row["large"], row["value"]) for row in cli("run p.toml --json").rows]
    assert rows == [("a", "False", 4), ("a", "True", 5), ("b", "True", 2)]
    page = Path("r.html").read_text(encoding="utf-8")
    assert "'<b>'" not in page
    assert "unused" not in page
    wanted = "error is defined as book - audited. large is defined as book > 15 and kind <> '<b>'."
    assert wanted in html.unescape(page)


@pytest.mark.parametrize(
    ("folder", "name", "key", "version", "totals"),
    [
        ("description_2", "poll", "description", 2, [2, 3]),
        ("weighting_3", "weighted", "weighting", 3, [40, 60]),
    ],
)
def test_stored_records_open(cli, folder, name, key, version, totals):
    shutil.copytree(DATA / folder, ".", dirs_exist_ok=True)
    record = json.loads(Path(f"{name}.design.json").read_text())
    assert (record["format"], record["format_version"]) == (f"unequal.{key}", version)
    done = cli(f"estimate {name}.csv --y old --stat count --json")
    assert values(done) == pytest.approx(totals)


def test_a_step_s_definition_keeps_the_missing_codes_of_its_columns(cli):
    csv("s.csv", "w,y 1,10 2,-9 3,30 4,20")
    answered = ["--define", "answered=y IS NOT NULL", "--response", "answered"]
    cli(["weight", "s.csv", "--weight", "w", "--missing-code", "-9", *answered, "-o", "w.csv"])
    assert_allclose(uq.open_sample("w.csv").weights, [1.25, 0, 3.75, 5])


def test_an_earlier_wave_gets_the_later_one_s_definitions(cli):
    cli("draw frame.csv --size P85 -n 40 --id LABEL --seed 1 -o a.csv")
    cli("rotate a.csv --share 0.2 --seed 2 -o b.csv")
    cli("weight b.csv --define twice=2*S82 --replicates exact -o w.csv")
    once, twice = values(cli("estimate w.csv --y S82 --y twice --since a.csv --json"))
    assert twice == pytest.approx(2 * once)


def test_a_described_sample_is_no_frame(cli):
    csv("d.csv", ROWS)
    cli("describe d.csv --weight w --save")
    assert "second phase" in cli("draw d.csv --sampler srs -n 2 -o s.csv").err


@pytest.mark.parametrize("name", ["w", "half"])
def test_a_column_of_the_design_can_be_defined_with_it_and_not_after(cli, name):
    csv("d.csv", ROWS)
    design = f"--define {name}=w/2 --define h=id>2 --weight {name} --strata h"
    wanted = uq.external_sample(weights=[0.5, 4, 0.5, 1.5, 1], strata=[0, 0, 1, 1, 1])
    wanted = wanted.total([30, 20, 10, 50, 45])
    cli(f"describe d.csv {design} --save")
    cli("weight d.csv --replicates exact -o w.csv")
    for source in (f"d.csv {design}", "d.csv", "w.csv"):
        (row,) = cli(f"estimate {source} --y y --json").rows
        assert (row["value"], row["se"]) == pytest.approx((220, wanted.se))
    assert "column of the design" in cli("estimate w.csv --y y --define final_weight=1", 2).err
    with pytest.raises(uq.InputError, match="column of the design"):
        uq.open_sample("d.csv").define(**{name: "1"})


def test_a_code_for_every_column_holds_in_those_that_are_joined():
    sample = uq.external_sample(data={"id": [1, 2], "y": [4, -9]}, equal_weights=True)
    joined = sample.declare(missing_code=-9).join({"id": [1, 2], "q": [-9, 5]}, on="id")
    assert joined.total("q", missing="drop").value == 5
