"""`take_all` needs sizes in a new design, but a stored record that has none stays valid."""

import csv
import shutil
from pathlib import Path

import pytest

import unequal as uq

#: Written by release 0.1.0:
#: unequal draw frame.csv --sampler srs --take-all 5 -n 3 --id id --seed 1 -o old.csv
STORED = Path(__file__).parents[2] / "data" / "idle_cut_off"
COMMANDS = ["draw frame.csv -n 40 -o s.csv", "plan frame.csv --y RMT85 --cv 0.2"]
COMMANDS += ["compare frame.csv --y RMT85 -n 40 --replicates 20 --seed 1"]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_new_design_refuses_a_cut_off_without_sizes(cli, command):
    refusal = cli(f"{command} --sampler srs --take-all 200", 2).err
    assert "--take-all is a cut-off on --size, which was not given." in refusal
    assert not Path("s.csv").exists()


def test_draw_file_refuses_it_in_the_words_of_design(cli):
    with pytest.raises(uq.InputError) as in_memory:
        uq.design("srs", strata=["a"] * 4, n=2, take_all=200)
    with pytest.raises(uq.InputError) as from_file:
        uq.draw_file("frame.csv", "s.csv", sampler="srs", n=2, take_all=200)
    assert str(from_file.value) == str(in_memory.value)


def test_a_sampler_that_needs_sizes_asks_for_them_first(cli):
    assert "Set --size" in cli("draw frame.csv -n 40 --take-all 200 -o s.csv", 2).err


@pytest.mark.parametrize(
    ("design", "certain"),
    [("--size size --take-all 8", [6, 7]), ("--cluster c --take-all 3", [0, 1, 2])],
)
def test_a_cut_off_applies_to_sizes_or_to_the_rows_of_clusters(cli, design, certain):
    rows = [f"{k},{k + 2},{cluster}" for k, cluster in enumerate("aaabcdef")]
    Path("f.csv").write_text("\n".join(["id,size,c", *rows]))
    cli(f"draw f.csv --sampler srs {design} -n 4 -o s.csv")
    sample = csv.DictReader(Path("s.csv").read_text().splitlines())
    assert [int(row["id"]) for row in sample if float(row["inclusion_probability"]) == 1] == certain


def test_a_stored_record_with_such_a_cut_off_replays_and_opens(cli):
    shutil.copytree(STORED, "stored")
    cli("replay stored/old.csv")
    (row,) = cli("estimate stored/old.csv --y y --method sen_yates_grundy --json").rows
    assert row["value"] == pytest.approx((9 + 25 + 64) * 8 / 3)
    assert row["se"] ** 2 == pytest.approx(8 * 5 / 3 * (2401 / 3))  # N (N − n) s²/n
