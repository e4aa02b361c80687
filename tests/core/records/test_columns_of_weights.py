"""Every column of replicates counts, and weights alone take their variance from the first stage."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import unequal as uq

REPLICATES = 120


def variance_of_total(y, weights, replicates, scale):
    return scale * np.sum((replicates @ y - weights @ y) ** 2)


def test_our_replicates_past_the_99th_are_written_and_used(cli):
    cli("draw frame.csv --size P85 --id LABEL -n 130 --seed 1 -o s.csv")
    cli(f"weight s.csv --replicates {REPLICATES} --seed 2 -o w.csv")
    file = pl.read_csv("w.csv", infer_schema_length=None)
    names = [name for name in file.columns if name.startswith("replicate_weight_")]
    assert names == [f"replicate_weight_{number}" for number in range(1, REPLICATES + 1)]
    sample = uq.open_sample("w.csv").sample
    assert sample.replicate_weights.shape == (REPLICATES, 130)
    y, weights = file["ME84"].to_numpy(), file["final_weight"].to_numpy()
    expected = variance_of_total(y, weights, file[names].to_numpy().T, sample.replicate_scale)
    (row,) = cli("estimate w.csv --y ME84 --json").rows
    assert row["variance"] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("number", ["{}", "{:03}"])
def test_anothers_replicates_past_the_99th_are_used(cli, number):
    rng = np.random.default_rng(1)
    y, weights = rng.normal(50, 10, 150), rng.uniform(5, 20, 150)
    replicates = weights * rng.choice([0.5, 1.5], (REPLICATES, 150))
    columns = {"r" + number.format(count): each for count, each in enumerate(replicates, 1)}
    pl.DataFrame({"y": y, "w": weights} | columns).write_csv("theirs.csv")
    flags = "--weight w --replicate-columns r --replicate-scale 0.04"
    (row,) = cli(f"estimate theirs.csv --y y {flags} --json").rows
    assert row["variance"] == pytest.approx(variance_of_total(y, weights, replicates, 0.04))
    assert row["df"] == REPLICATES - 1


def test_weights_alone_use_the_first_of_several_columns_of_clusters(cli):
    rows = "town,block,w,y a,1,10,1 a,2,10,2 b,3,10,4 b,4,10,6 c,5,10,9 c,6,10,8"
    Path("theirs.csv").write_text(rows.replace(" ", "\n"))
    (row,) = cli("estimate theirs.csv --y y --weight w --cluster town --cluster block --json").rows
    # The towns' totals are 30, 100 and 170.
    assert row["variance"] == pytest.approx(3 / 2 * (70**2 + 0 + 70**2))
    assert row["df"] == 2
