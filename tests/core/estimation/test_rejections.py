"""A test at 5% rejects a true hypothesis about that often. More is in the benchmarks."""

import numpy as np
import polars as pl
import pytest

from helpers.rejections import mu284, rejections, with_true_hypotheses

SAMPLES = 1000
FRAME = mu284("SS82", pl.col("P75").log())


def test_the_hypotheses_are_true_in_the_frame():
    frame = with_true_hypotheses(FRAME)
    assert np.allclose(frame.group_by("domain").agg(pl.mean("shifted"))["shifted"], 0)
    assert np.polyfit(frame["x"], frame["residual"], 1)[0] == pytest.approx(0, abs=1e-12)
    cells = frame.group_by("domain", "third").len()
    assert (len(cells), cells["len"].n_unique()) == (9, 1)


@pytest.mark.slow
def test_sizes_with_30_clusters():
    for name, rejected in rejections(FRAME, SAMPLES).items():
        assert len(rejected) == SAMPLES, name
        assert 0.03 <= np.mean(rejected) <= 0.08, name
