"""A population's size may be an estimate, which need not be whole. A sample's size must be."""

import json
from pathlib import Path

import pytest

ESTIMATE = "estimate s.csv --y y --strata h --weight w"


@pytest.fixture
def run(cli):
    Path("s.csv").write_text(
        "h,y,w,N\na,1,50.2,100.4\na,3,50.2,100.4\nb,2,25.25,50.5\nb,8,25.25,50.5\n"
    )
    Path("counts.csv").write_text("h,count\nb,50.5\na,100.4\n")
    return cli


def variance(size_a, size_b):
    """Σ w²n (1 − n/N) s², with n = 2 in each stratum, and s² of 2 and 18."""
    return 50.2**2 * 2 * (1 - 2 / size_a) * 2 + 25.25**2 * 2 * (1 - 2 / size_b) * 18


@pytest.mark.parametrize(
    "counts", ["a=100.4,b=50.5", "b=50.5 --population-size a=100.4", "N", "counts.csv"]
)
def test_decimal_counts_give_the_finite_population_correction(run, counts):
    (row,) = run(f"{ESTIMATE} --population-size {counts} --json").rows
    assert row["value"] == pytest.approx(453.3)
    assert row["se"] ** 2 == pytest.approx(variance(100.4, 50.5), rel=1e-12)


def test_a_decimal_count_may_have_commas_between_its_thousands(run):
    Path("large.csv").write_text("h,y,w\na,1,600.25\na,3,600.25\nb,2,25\nb,8,25\n")
    line = "estimate large.csv --y y --strata h --weight w --population-size a=1,200.5,b=50 --json"
    expected = 1200.5 * 1198.5 * 2 / 2 + 50 * 48 * 18 / 2
    assert run(line).rows[0]["se"] ** 2 == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("counts", ["a=100.4,b=50", "mixed.csv"])
def test_a_record_keeps_decimals_and_writes_a_whole_count_without_them(run, counts):
    Path("mixed.csv").write_text("h,count\na,100.4\nb,50\n")
    design = f"--strata h --weight w --population-size {counts}"
    run(f"weight s.csv {design} --replicates 20 --seed 1 -o weighted.csv")
    (record,) = Path().glob("weighted*.json")
    assert '{"a": 100.4, "b": 50}' in json.dumps(json.loads(record.read_text()))


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ("a=100.4,b=5.0.5", "takes one number"),
        ("a=100.4,b=0.5", "got 0.5"),
        ("negative.csv", "is not a count"),
        ("gone.csv", "which is no number"),
    ],
)
def test_what_is_no_count_is_refused(run, counts, message):
    Path("negative.csv").write_text("h,count\na,100.4\nb,-50.5\n")
    assert message in run(f"{ESTIMATE} --population-size {counts}", 2).err


@pytest.mark.parametrize(
    ("n", "message"),
    [
        ("1.5", "no whole number"),
        ("a=1.5,b=1", "takes one whole number"),
        ("N", "is not a count"),
        ("counts.csv", "is not a count"),
    ],
)
def test_a_sample_size_stays_whole(run, n, message):
    assert message in run(f"draw s.csv --sampler srs --strata h -n {n} -o out.csv", 2).err
