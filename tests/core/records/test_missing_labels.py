"""NA and its like are missing in a file's labels, unless the column is literal."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq
from unequal.tables.numbers import Style
from unequal.tables.table import Table

DATA = Path(__file__).parents[2] / "data"
K = np.arange(24)
FRAME = pl.DataFrame(
    {
        "home": [f"h{k}" for k in K],
        "country": ["NA"] * 12 + ["ZA"] * 12,
        "area": K // 4,
        "rooms": 3 + K * 7 % 11,
        "y": K * K % 17,
        "answered": K % 5 > 0,
    }
)
DRAW = "draw frame.csv --size rooms -n 12 --seed 1"
HINT = "If 'NA' is a label, set --literal to country."


@pytest.fixture
def cli(cli):
    FRAME.write_csv("frame.csv")
    return cli


def labels(*cells, **options):
    return Table(pl.DataFrame({"g": cells}), "f.csv", 2, **options)


def totals_by_country(path, weight="design_weight"):
    rows = pl.read_csv(path).group_by("country").agg((pl.col("y") * pl.col(weight)).sum())
    return pytest.approx(dict(rows.iter_rows()), 1e-12)


def by_country(cli, path, flags=""):
    rows = cli(f"estimate {path} --y y --by country --json {flags}").rows
    return {row["domain"]: row["value"] for row in rows}


@pytest.mark.parametrize("cell", ["NA", " na ", ".", "N/A", "#N/A", "NaN", "null", "<NA>", ".b"])
def test_what_is_missing_as_a_number_is_missing_as_a_label(cell):
    table = labels("a", cell, "b")
    assert table.answers("g").to_list() == ["a", "", "b"]
    with pytest.raises(uq.InputError, match=r"row 3, column g: .* is missing.* `literal` to g\.$"):
        table.labels("g")
    literal = table.with_literal(["G"])
    assert literal.answers("g").to_list() == ["a", cell.strip(), "b"]
    assert set(literal.labels("g").names) == {"a", cell.strip(), "b"}


@pytest.mark.parametrize("cell", [None, " "])
def test_an_empty_cell_is_missing_even_in_a_literal_column(cell):
    table = labels("NA", cell).with_literal(["g"])
    assert table.answers("g").to_list() == ["NA", ""]
    with pytest.raises(uq.InputError, match=r"row 3, .* Give every row a label\.$"):
        table.labels("g")


def test_none_is_an_answer_among_words_alone():
    assert labels("None", "few", "NA").answers("g").to_list() == ["None", "few", ""]
    assert labels("None", "1", "NA").answers("g").to_list() == ["", "1", ""]


def test_a_declared_missing_code_is_no_label():
    table = labels(1, 9, 2, style=Style(missing_codes={"g": [(8, 9)]}))
    with pytest.raises(uq.InputError, match="row 3, column g: 9 is missing"):
        table.labels("g")
    assert table.with_literal(["g"]).labels("g").names == ("1", "2", "9")


OUTSIDE = "estimate s.csv --y y --weight design_weight"
WEIGHT = "weight s.csv -o out.csv"


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        f"{DRAW} --strata country -o out.csv",
        f"{DRAW} --sampler systematic --order country -o out.csv",
        f"{DRAW} --sampler cube --aux country -o out.csv",
        f"{DRAW} --sampler cube --aux-category country -o out.csv",
        "draw frame.csv --cluster country --cluster area -n 3 --seed 1 -o out.csv",
        "plan frame.csv --size rooms --strata country --y y --cv 0.2",
        "compare frame.csv --size rooms --y y -n 8 --by country --replicates 10 --method deville_1",
        "estimate s.csv --y y --by country",
        "estimate s.csv --y country --stat proportion",
        f"{OUTSIDE} --strata country",
        f"{OUTSIDE} --cluster country",
        "estimate s.csv --y y --pi inclusion_probability --aux-category country --frame all.csv",
        f"{WEIGHT} --response answered --classes country",
        f"{WEIGHT} --margin country",
        f"{WEIGHT} --margin country --population frame.csv",
        f"{WEIGHT} --targets targets.csv",
    ],
)
def test_namibia_is_refused_with_the_way_to_keep_it(cli, line):
    cli(f"{DRAW} -o s.csv")
    pi = 12 * pl.col("rooms") / pl.col("rooms").sum()
    FRAME.with_columns(inclusion_probability=pi).write_csv("all.csv")
    Path("targets.csv").write_text("variable,category,total\ncountry,NA,12\ncountry,ZA,12\n")
    assert HINT in " ".join(cli(line, 2).err.split())
    assert not Path("out.csv").exists()
    cli(f"{line} --literal country")
    if "out.csv" in line:
        assert uq.replay("out.csv")
        assert set(by_country(cli, "out.csv", "--lonely adjust")) == {"NA", "ZA"}


def test_a_missing_domain_is_dropped_and_never_published(cli):
    cli(f"{DRAW} -o s.csv")
    expected = totals_by_country("s.csv").expected
    assert by_country(cli, "s.csv", "--missing drop") == pytest.approx({"ZA": expected["ZA"]})
    assert by_country(cli, "s.csv", "--literal country") == pytest.approx(expected)
    assert "Did you mean 'country'" in cli("estimate s.csv --y y --literal contry", 2).err


def test_a_literal_category_has_its_share(cli):
    cli(f"{DRAW} -o s.csv")
    rows = pl.read_csv("s.csv")
    share = rows.filter(country="NA")["design_weight"].sum() / rows["design_weight"].sum()
    shares = uq.estimate_file("s.csv", "country", stat="proportion", literal="country")
    assert [row["value"] for row in shares] == pytest.approx([share, 1 - share], 1e-12)


def test_a_stratum_blanked_after_the_draw_is_a_missing_domain(cli):
    FRAME.with_columns(pl.col("country").replace("NA", "BW")).write_csv("frame.csv")
    cli(f"{DRAW} --strata country --id home -o s.csv")
    Path("s.csv").write_text(Path("s.csv").read_text().replace("BW", "NA", 1))
    assert "missing in 1 of 12" in cli("estimate s.csv --y y --by country", 2).err


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_the_record_remembers_a_literal_column(cli, suffix):
    Path("n.csv").write_text("country,n\nNA,5\nZA,7\n")
    cli(f"draw frame.csv --size rooms --strata country --literal country -n n.csv -o s.{suffix}")
    rows = uq.read_table(f"s.{suffix}", ["y", "design_weight"])
    assert rows["country"].to_list() == ["NA"] * 5 + ["ZA"] * 7
    # As a spreadsheet would save it again: sorted, with every cell in quotes.
    rows.reverse().write_csv("back.csv", quote_style="always")
    expected = totals_by_country("back.csv")
    assert by_country(cli, f"s.{suffix}", "--method syg") == expected
    assert by_country(cli, "back.csv", "--record s.design.json") == expected
    cli(f"rotate s.{suffix} --steps 3 --seed 1 -o wave.csv")
    assert uq.replay("wave.csv")
    assert by_country(cli, "wave.csv") == totals_by_country("wave.csv")


def test_a_later_stage_inherits_a_literal_column_under_another_name(cli):
    cli("draw frame.csv --cluster country --literal country -n 2 -o first.csv")
    FRAME.rename({"country": "land"}).write_csv("listing.csv")
    cli("draw listing.csv --within first.csv --cluster land -n 3 -o s.csv")
    assert uq.replay("s.csv")
    assert [row["domain"] for row in cli("estimate s.csv --y y --by land --json").rows] == [
        "NA",
        "ZA",
    ]


def test_a_target_whose_category_is_na_is_a_total(cli):
    cli(f"{DRAW} -o s.csv")
    Path("targets.csv").write_text('"variable","category","total"\n"y",NA,200\n')
    cli(f"{WEIGHT} --targets targets.csv")
    rows = pl.read_csv("out.csv")
    assert rows["y"] @ rows["final_weight"] == pytest.approx(200, 1e-9)


#: The total of y and its standard error, as the release that wrote these files gave them.
STORED = {
    "sample": (181.25390442890446, 37.94401504649946),
    "areas": (190.5, 23.446748175386713),
    "homes": (186.0, 37.94733192202055),
    "weighted": (196.3109874409861, 30.114008014632976),
    "outside": (190.99189394142692, 42.51957897762537),
}


@pytest.fixture
def stored(cli):
    """Samples of version 2, whose strata, clusters, order, classes and margins have NA or a dot."""
    shutil.copytree(DATA / "v2" / "namibia", ".", dirs_exist_ok=True)
    return cli


@pytest.mark.parametrize("name", STORED)
def test_a_stored_sample_keeps_its_labels(stored, name):
    assert uq.replay(f"{name}.csv")
    (row,) = stored(f"estimate {name}.csv --y y --json").rows
    assert (row["value"], row["se"]) == pytest.approx(STORED[name], 1e-9)
    weight = "final_weight" if name in ("weighted", "outside") else "design_weight"
    assert by_country(stored, f"{name}.csv") == totals_by_country(f"{name}.csv", weight)


@pytest.mark.parametrize(
    "line",
    [
        "rotate sample.csv --steps 4 --seed 1",
        "weight sample.csv --margin country",
        "weight weighted.csv --margin country",
        "draw areas.csv --within areas.csv --cluster area --id home -n 3",
    ],
)
def test_a_stored_sample_can_be_taken_further(stored, line):
    stored(f"{line} -o next.csv")
    assert uq.replay("next.csv")
    weight = "final_weight" if line.startswith("weight") else "design_weight"
    assert by_country(stored, "next.csv") == totals_by_country("next.csv", weight)


def test_a_column_that_only_the_stage_before_had_stays_literal(cli):
    cli("draw frame.csv --strata country --literal country --cluster area -n 4 -o first.csv")
    pl.read_csv("first.csv").select("area", "y").write_csv("listing.csv")
    cli("draw listing.csv --within first.csv --cluster area -n 2 -o s.csv")
    assert by_country(cli, "s.csv") == totals_by_country("s.csv")
