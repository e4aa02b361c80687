"""Checks on data that the project cannot ship. They run with --data=FOLDER."""

import shutil
from pathlib import Path

import polars as pl
import pytest

import unequal as uq


@pytest.fixture
def folder(request, cli):
    if not (given := request.config.getoption("--data")):
        pytest.skip("needs --data")
    for path in (request.config.invocation_params.dir / given).glob("*.csv"):
        shutil.copyfile(path, path.name)


def test_stehman_and_overtons_table_2(folder):
    shutil.copy(Path(__file__).parents[1] / "docs" / "examples" / "stehman_overton.toml", "p.toml")
    printed = [([1.37, 0.83, 0.90, 1.27], [90, 93, 93, 93]), ([1.02, 1.06, 0.97, 1.12], [94] * 4)]
    for case, (ratios, coverage) in zip(uq.run("p.toml").cases, printed, strict=True):
        ht, syg, ht_o, syg_o = (m.measures["mse"].value for m in case.scored("estimator"))
        # The paper does not give its number of replicates; the allowances are for about 5,000.
        assert [ht / syg, ht_o / ht, syg_o / syg, ht_o / syg_o] == pytest.approx(ratios, 0.06)
        assert [
            100 * m.measures["coverage"].value for m in case.scored("estimator")
        ] == pytest.approx(coverage, abs=1.7)


def test_swiss_municipalities_by_canton(folder, cli):
    cli("plan swiss.csv --size POPTOT --y H00PTOT --cv 0.005 --strata CT")
    cli("draw swiss.csv --size POPTOT --id COM --strata CT -n 80 --seed 1 -o s.csv")
    frame, sample = pl.read_csv("swiss.csv"), pl.read_csv("s.csv")
    assert sample[frame.columns].equals(frame.filter(pl.col("COM").is_in(sample["COM"].to_list())))
    assert (sample.height, sample["CT"].n_unique(), sample["certainty"].any()) == (80, 26, True)
    assert "only one sampled unit" in cli("estimate s.csv --y H00PTOT", 2).err
    total = cli("estimate s.csv --y H00PTOT --lonely average --method syg --json").rows[0]
    assert abs(total["value"] - frame["H00PTOT"].sum()) < 3 * total["se"]
    cantons = cli("estimate s.csv --y H00PTOT --lonely adjust --by CT --json").rows
    assert sum(row["value"] for row in cantons) == pytest.approx(total["value"])
    cli("joint s.csv -o j.csv")
    cli("rotate s.csv --share 0.2 -o w.csv")
    cli("replay w.csv")
