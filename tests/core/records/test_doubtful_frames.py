"""Frames with labels that look alike, and frames that are themselves samples."""

from pathlib import Path

import polars as pl
import pytest

import unequal as uq


def design(first, second):
    return uq.design(size=[1, 2, 3] * 2, strata=[first] * 3 + [second] * 3, n=4)


@pytest.mark.parametrize(
    "pair",
    [
        *(("North", slip) for slip in ("NORTH", "North.", "'North'", "(North)", "North\u200b")),
        *(
            ("North East", slip)
            for slip in ("North  East", "North-East", "NorthEast", "north_east")
        ),
        ("St. John's", "St John\u2019s"),
        ("León", "Leon"),
        ("10-19", "10 \u2013 19"),
        ("1.5", "1,5"),
        ("7", "7."),
        ("7", "007"),
    ],
)
def test_labels_that_look_alike_get_a_warning(pair):
    with pytest.warns(uq.UnequalWarning, match="count as two groups"):
        design(*pair)


@pytest.mark.parametrize(
    "pair",
    [
        "1.1 11",
        "1-12 11-2",
        "-1 1",
        ".5 5",
        "A A-",
        "A+ A-",
        "<5 >5",
        "A Å",
        "? -",
        "5 5+",
        "か が",
    ],
)
def test_signs_that_carry_meaning_get_none(pair):
    assert design(*pair.split()).pi.sum() == pytest.approx(4)


def write_frame(name, regions):
    pl.DataFrame({"id": range(18), "region": regions, "size": [3, 4, 5] * 6}).write_csv(name)


REGIONS = [name for name in ("North", "South", "East") for _ in range(6)]


@pytest.mark.parametrize("flags", ["--strata region -n 8", "--cluster region -n 2"])
def test_a_slip_in_one_row_of_a_new_frame(cli, flags):
    write_frame("old.csv", REGIONS)
    write_frame("new.csv", ["North.", *REGIONS[1:]])
    cli(f"draw old.csv --size size --id id {flags} --seed 1 -o s.csv")
    told = cli("rotate s.csv --new-frame new.csv --seed 1 -o t.csv").err
    assert "has both 'North' and 'North.'" in told


def test_a_cluster_that_a_new_frame_respells(cli):
    write_frame("old.csv", REGIONS)
    write_frame("new.csv", ["North."] * 6 + REGIONS[6:])
    cli("draw old.csv --cluster region -n 2 --seed 1 -o s.csv")
    assert not cli("rotate s.csv --new-frame old.csv --seed 1 -o same.csv").err
    assert "'North.' (was 'North')" in cli("rotate s.csv --new-frame new.csv -o t.csv").err


@pytest.mark.parametrize("sampler", ["max_entropy", "chao"])
def test_a_sample_is_no_frame(cli, sampler):
    cli("draw frame.csv --size P85 -n 40 --seed 1 -o s.csv")
    told = cli(f"draw s.csv --size P85 -n 10 --sampler {sampler} -o t.csv", 2).err
    told = " ".join(told.split())
    assert all(words in told for words in ("second phase", "--within", "unequal resize"))
    assert not Path("t.csv").exists()
    cli("resize s.csv -n 10 --seed 1 -o t.csv")
    assert uq.open_sample("t.csv").sample.n == 10
