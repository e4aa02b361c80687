"""Files that another tool made: their weights, counts, replicates and statuses."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq

DATA = Path(__file__).parents[2] / "data"
REPLICATES = "--weight w --replicate-columns r --replicate-scale 0.25"
#: Two strata of two rows, in balanced half-samples. The total's variance is 200² + 750².
HALVES = {
    "y": [3, 5, 4, 9],
    "w": [100, 100, 150, 150],
    "r1": [200, 0, 300, 0],
    "r2": [200, 0, 0, 300],
    "r3": [0, 200, 300, 0],
    "r4": [0, 200, 0, 300],
}


def write(text, name="s.csv"):
    Path(name).write_text(text.replace(" ", "\n") + "\n")


def estimate(cli, flags="", name="s.csv"):
    """Give the one row of a total, and the warnings on one line."""
    done = cli(f"estimate {name} --y y --json {flags}")
    (row,) = done.rows
    return row, " ".join(line for line in done.err.splitlines() if line.startswith("warning:"))


def test_rows_of_weight_0_stay_in_the_design_through_a_weighting(cli):
    write("h,psu,w,y,r 1,1,10,3,1 1,1,12,5,1 1,2,9,8,1 1,3,0,, 2,1,20,4,1 2,2,15,9,1")
    design = "--weight w --strata h --cluster psu"
    cli(f"weight s.csv {design} --response r -o w.csv")
    cli(f"weight s.csv {design} --replicates jackknife -o j.csv")
    for name, flags in (("s.csv", design), ("w.csv", ""), ("j.csv", "")):
        row, said = estimate(cli, flags, name)
        assert (row["se"], said) == (pytest.approx(99.14131328563), "")  # as R's survey gives


def test_negative_weights_are_estimated_from_and_calibrated(cli):
    write("y,w 3,10 5,-2 4,10 6,10")
    row, said = estimate(cli, "--weight w --stat mean")
    assert row["value"] == pytest.approx(30 / 7)
    assert "negative" in said
    write("variable,total ,56", "t.csv")
    assert "negative" in cli("weight s.csv --weight w --targets t.csv -o w.csv").err
    assert pl.read_csv("w.csv")["final_weight"].to_list() == pytest.approx([20, -4, 20, 20])
    assert estimate(cli, name="w.csv")[0]["se"] == pytest.approx(56 * 0.8934643222152)  # R's mean


@pytest.mark.parametrize(
    "flags",
    ["--fpc N", "--weight w --population-size N", "--weight w --population-size 100.4"],
)
def test_an_estimated_count(cli, flags):
    write("y,N,w 3,100.4,25.1 5,100.4,25.1 4,100.4,25.1 6,100.4,25.1")
    cli(f"weight s.csv {flags} --replicates exact --seed 1 -o w.csv")
    for row, _ in (estimate(cli, flags), estimate(cli, name="w.csv")):
        assert row["se"] == pytest.approx(63.50380566024)  # as R's survey gives


@pytest.mark.parametrize(
    ("counts", "flags", "message"),
    [
        ((0.1, 0.1), "", "For a sampling fraction, use --pi"),
        ((1.5, 1.5), "", "--fpc is 1.5 for the sample, which has 2 sampled units"),
        ((1.5, 1.5), "--pi p", "--fpc is 1.5 for the sample"),
        ((10, 11), "", "--fpc differs between the rows"),
    ],
)
def test_a_bad_count_is_blamed_on_its_flag(cli, counts, flags, message):
    pl.DataFrame({"y": [1, 2], "p": [0.5, 0.5], "N": counts}).write_csv("s.csv")
    assert message in cli(f"estimate s.csv --y y --fpc N {flags}", 2).err


def test_a_row_of_totals_is_no_unit(cli):
    write("id,y,w a,1,10 b,2,20 c,3,15 Total,6,45")
    assert "Remove this row of totals" in cli("estimate s.csv --y y --weight w", 2).err


def test_a_stage_that_was_left_out(cli):
    write("psu,N1,N2,w,y a,3,20,10,1 a,3,20,10,9 b,3,40,20,2 b,3,40,20,7 c,3,30,15,3 c,3,30,15,12")
    design = "--cluster psu --fpc N1 --weight w"
    assert "weights are 15 times the 1/π" in estimate(cli, design)[1]
    assert "left out" in cli(f"weight s.csv {design} --replicates 4 -o w.csv").err
    assert not estimate(cli, f"{design} --fpc N2")[1]


@pytest.mark.parametrize(
    ("added", "renamed", "prefix"),
    [
        ({}, {}, "R"),
        ({}, {"r2": "R2"}, "r"),
        ({"r0": HALVES["w"]}, {}, "r"),
        ({"R1": [1, 2, 3, 4]}, {}, "r"),
        ({}, {"r4": "r0"}, "r"),
        ({}, {"w": "W"}, "r"),
    ],
)
def test_the_columns_of_replicates_are_found(cli, added, renamed, prefix):
    pl.DataFrame(HALVES | added).rename(renamed).write_csv("s.csv")
    row, said = estimate(cli, REPLICATES.replace(" r ", f" {prefix} "))
    assert (row["method"], row["df"], said) == ("4 replicates", 2, "")
    assert row["variance"] == pytest.approx(200**2 + 750**2)


def test_the_weight_may_be_numbered_among_the_replicates(cli):
    pl.DataFrame(HALVES).rename({"w": "r0"}).write_csv("s.csv")
    assert estimate(cli, REPLICATES.replace(" w ", " R0 "))[0]["method"] == "4 replicates"


def test_replicates_past_the_99th_are_used(cli):
    columns = {f"r{k + 1}": HALVES[f"r{k % 4 + 1}"] for k in range(120)}
    pl.DataFrame(HALVES | columns).write_csv("s.csv")
    assert estimate(cli, REPLICATES)[0]["variance"] == pytest.approx(30 * (200**2 + 750**2))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: data.drop("r2", "r3"), "has no r2 to r3, so the variance rests on the 2"),
        (lambda data: data.drop("r1"), "has no r1, so"),
        (lambda data: data.with_columns(r01="r1"), "r1, r01 share numbers"),
        (lambda data: data.with_columns(pl.col("^r.$") / pl.col("w")), "seem to be factors"),
    ],
)
def test_doubtful_replicates_get_a_warning(cli, edit, message):
    edit(pl.DataFrame(HALVES)).write_csv("s.csv")
    assert message in estimate(cli, REPLICATES)[1]


def test_two_sets_of_replicates_that_a_prefix_could_mean(cli):
    write("y,w,ab1,AB1 1,2,2,2")
    said = cli("estimate s.csv --y y --weight w --replicate-columns Ab --replicate-scale 1", 2).err
    assert "could mean ab1, AB1" in said


def test_a_weighting_remembers_which_columns_were_replicates(cli):
    pl.DataFrame(HALVES | {"r0": HALVES["w"]}).write_csv("s.csv")
    write("variable,total ,1000", "t.csv")
    cli(f"weight s.csv {REPLICATES} --targets t.csv -o w.csv")
    pl.read_csv("w.csv").with_columns(r5=1).write_csv("w.csv")
    row, said = estimate(cli, name="w.csv")
    assert (row["method"], said) == ("4 replicates", "")
    assert row["variance"] == pytest.approx(4 * (200**2 + 750**2))


def test_a_stored_weighting_that_took_r0_as_a_replicate_opens(cli):
    """The release wrote it from HALVES and r0, with a target of 1,000 units."""
    shutil.copytree(DATA / "weighting_1", ".", dirs_exist_ok=True)
    row, said = estimate(cli, name="with_r0.csv")
    assert (row["method"], said) == ("5 replicates", "")
    assert row["variance"] == pytest.approx(4 * (200**2 + 750**2))
    cli("replay with_r0.csv")
    pl.read_csv("with_r0.csv").drop("r4").write_csv("with_r0.csv")
    assert "removed" in cli("estimate with_r0.csv --y y", 2).err


@pytest.mark.parametrize(
    ("status", "option"),
    [
        ("ANSWERED", "--responded"),
        ("answered.", "--responded"),
        ("ａｎｓｗｅｒｅｄ", "--responded"),
        ("answerd", "--responded"),
        ("01", "--responded"),
        ("Out of scope", "--ineligible"),
        ("unanswered", None),
        ("-1", None),
        ("wave 2", None),
        ("", None),
    ],
)
def test_statuses_are_counted_and_a_near_miss_gets_a_warning(cli, status, option):
    statuses = ["answered", "answered", "1", "wave 1", status, status, "out_of_scope", "refused"]
    pl.DataFrame({"w": [2] * 8, "y": range(8), "s": statuses}).write_csv("s.csv")
    flags = "--weight w --response s --ineligible out_of_scope --responded answered --responded 1"
    done = cli(["weight", "s.csv", *flags.split(), "--responded", "wave 1", "-o", "w.csv"])
    printed = " ".join(done.out.split())
    assert "answered respondent 2 1 respondent 1" in printed
    assert f"{status or '(blank)'} nonrespondent 2" in printed
    assert "out_of_scope ineligible 1" in printed
    row, said = estimate(cli, name="w.csv")
    assert row["value"] == pytest.approx(2 * 7 / 4 * (0 + 1 + 2 + 3))
    for warning in (done.err, said):
        assert (f"{status!r} in 2 rows" in warning and option in warning) if option else not warning


def test_strata_that_are_dates_may_be_saved_again_with_the_day_first(cli):
    write("y,w,day 1,2,2025-01-02 3,2,2025-01-02 4,2,2025-03-14 9,2,2025-03-14")
    write("variable,total ,8", "t.csv")
    cli("weight s.csv --weight w --strata day --targets t.csv -o w.csv")
    text = Path("w.csv").read_text().replace("2025-01-02", "02/01/2025")
    Path("w.csv").write_text(text.replace("2025-03-14", "14/03/2025"))
    assert estimate(cli, name="w.csv")[0]["variance"] == pytest.approx(4**2 + 10**2)
    Path("w.csv").write_text(text.replace("2025-03-14", "15/03/2025"))
    assert "column day has been edited" in cli("estimate w.csv --y y", 2).err


def test_letter_case_does_not_matter_in_a_table_of_targets(cli):
    write("w,sex,x,X 10,f,1,0 10,f,0,0 10,m,0,1 10,m,0,0")
    write("variable,category,total sex,f,24 SEX,m,18 x,,13 X,,8", "t.csv")
    cli("weight s.csv --weight w --targets t.csv -o w.csv")
    assert pl.read_csv("w.csv")["final_weight"].to_list() == pytest.approx([13, 11, 8, 10])


def test_weights_in_another_letter_case_are_replaced(cli):
    write("y,w,r 1,10,1 2,10,1 3,10,0 4,10,1")
    cli("weight s.csv --weight w --response r --replicates jackknife -o a.csv")
    pl.read_csv("a.csv").rename(str.upper).write_csv("a.csv")
    cli("weight a.csv --replicates 2 --seed 1 -o b.csv")
    ours = ["final_weight", "replicate_weight_1", "replicate_weight_2"]
    assert pl.read_csv("b.csv").columns == ["Y", "W", "R", *ours]


OURS = "--weight FINAL_WEIGHT --replicate-columns replicate_weight_ --replicate-scale"


@pytest.mark.parametrize(
    ("steps", "flags", "message"),
    [
        ("--response r", "--pi p", "--pi sets aside w.design.json"),
        ("--response r", "--fpc N", "the weighting is dropped"),
        ("--response r", "--weight w", "the weighting is dropped"),
        ("--response r", "--weight final_weight", "standard errors do not allow for"),
        ("--response r", f"{OURS} 1", "have the scale 0.75"),
        ("--response r", f"{OURS} 0.75", None),
        ("", "--weight final_weight", None),
        ("", "--pi p", "its replicates are dropped"),
    ],
)
def test_flags_that_set_a_weighting_aside(cli, steps, flags, message):
    write("y,w,p,N,r 1,10,.1,40,1 2,10,.1,40,1 3,10,.1,40,0 4,10,.1,40,1")
    cli(f"weight s.csv --weight w {steps} --replicates jackknife -o w.csv")
    said = estimate(cli, flags, "w.csv")[1]
    assert message in said if message else not said


def test_the_original_replicates_are_not_those_of_the_final_weights(cli):
    pl.DataFrame(HALVES).write_csv("s.csv")
    write("variable,total ,600", "t.csv")
    cli(f"weight s.csv {REPLICATES} --targets t.csv -o w.csv")
    flags = REPLICATES.replace(" w ", " final_weight ")
    assert "not those of its final weights" in estimate(cli, flags, "w.csv")[1]
    assert not estimate(cli, f"{OURS} 0.25", "w.csv")[1]


def test_a_pipeline_warns_as_the_command_does(cli):
    write("y,w,r 1,10,1 2,10,1 3,10,0")
    Path("p.toml").write_text("""version = 1
        weight = [{ sample = "s.csv", weight = "w", response = "r", output = "w.csv" }]
        estimate = [{ y = ["y"], weight = "w", population_size = 30.5 }]
    """)
    with pytest.warns(uq.UnequalWarning, match="the weighting is dropped"):
        ((row,),) = uq.run("p.toml")
    assert row["variance"] == pytest.approx((1 - 3 / 30.5) * 3 * np.var([10, 20, 30], ddof=1))


def test_a_files_replicates_keep_their_policy_for_lonely_strata(cli):
    write("h,y,p A,1,.1 A,5,.1 A,9,.1 B,2,.1 B,3,.1 B,4,.1 C,7,.1")
    cli("weight s.csv --pi p --strata h --replicates exact --lonely average -o w.csv")
    rows = cli("estimate w.csv --y y --by h --lonely average --json").rows
    by_stratum = [np.sqrt(0.9 * 3 * np.var(y, ddof=1)) for y in ([10, 50, 90], [20, 30, 40])]
    assert [row["se"] for row in rows] == [*map(pytest.approx, by_stratum), None]


def test_a_stored_weighting_that_passed_over_a_row_of_weight_0_opens(cli):
    """The release left the fourth row, which has a weight only in replicates, unadjusted."""
    shutil.copytree(DATA / "weighting_1", ".", dirs_exist_ok=True)
    row, said = estimate(cli, name="weight_0.csv")
    totals = np.array([45 * 4 / 4, 43 * 4 / 2, 7 * 4 / 3])  # of respondents, times all over them
    assert [row["value"], row["variance"]] == pytest.approx([6, ((totals - 6) ** 2).sum()])
    assert "weighted again, and differ" in said
