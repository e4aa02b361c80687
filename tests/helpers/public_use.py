"""A small public-use file, and its estimates in plain NumPy."""

import csv
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.linalg import hadamard

ROWS = 48
_rng = np.random.default_rng(21)
#: Four strata of two clusters, which are numbered afresh in each. An income of -9 is no answer.
SURVEY = {
    "id": np.arange(1, ROWS + 1),
    "stratum": np.repeat([6, 7, 8, 9], 12),
    "psu": np.tile(np.repeat([1, 2], 6), 4),
    "w": _rng.integers(80, 240, ROWS) / 8,
    "sex": np.resize([1, 2, 2, 1, 2], ROWS),
    "age": _rng.integers(10, 80, ROWS),
    "y": _rng.integers(80, 800, ROWS) / 8,
    "income": np.where(np.arange(ROWS) % 7 == 2, -9, _rng.integers(100, 900, ROWS)),
    "land": np.resize(["NA", "ZA", "BW"], ROWS),
    "answered": (np.arange(ROWS) % 8 != 3).astype(int),
}
W, Y = SURVEY["w"], SURVEY["y"]
_signs = hadamard(8)[:, 1:5][:, SURVEY["stratum"] - 6] * np.where(SURVEY["psu"] == 1, 1, -1)
#: Fay's factors, with a coefficient of 0.5.
FACTORS = 1 + 0.5 * _signs
REPLICATES = FACTORS * W
DESIGN = {"weight": "w", "strata": "stratum", "cluster": "psu"}
FAY = {"weight": "w", "replicate_columns": "rep", "replicate_method": "fay", "fay_rho": 0.5}
FAY_SCALE = 1 / (8 * 0.5**2)


def numbered(matrix, first=1):
    return {f"rep{number}": row for number, row in enumerate(matrix, first)}


def write(columns, name="survey.csv", delimiter=",", decimal="."):
    """Write columns as text, with a blank for NaN."""

    def cell(value):
        is_float = isinstance(value, float)
        return "" if value != value else str(value).replace(".", decimal if is_float else ".")

    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    Path(name).parent.mkdir(exist_ok=True)
    with Path(name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows([columns, *(map(cell, r) for r in rows)])
    return name


def write_labelled(columns, name, labels, **declared):
    """Write a Stata or SPSS file."""
    import pyreadstat

    writer = pyreadstat.write_dta if name.endswith(".dta") else pyreadstat.write_sav
    writer(pl.DataFrame(columns), name, variable_value_labels=labels, **declared)
    return name


def flags(options):
    return " ".join(f"--{key.replace('_', '-')} {value}" for key, value in options.items())


def total_by_clusters(z, columns=SURVEY):
    """Give the sum of z, and its variance if clusters were drawn with replacement."""
    variance = 0.0
    for stratum in np.unique(columns["stratum"]):
        inside = columns["stratum"] == stratum
        psus = np.unique(columns["psu"][inside])
        sums = [z[inside & (columns["psu"] == psu)].sum() for psu in psus]
        variance += len(sums) * np.var(sums, ddof=1) if len(sums) > 1 else 0
    return [z.sum(), variance]


def mean_by_clusters(y, inside):
    w = W * inside
    mean = w @ y / w.sum()
    return [mean, total_by_clusters(w * (y - mean) / w.sum())[1]]


def by_replicates(statistic, replicates=REPLICATES, scale=FAY_SCALE, *, about_mean=False):
    """Give a function of the weights, and its variance."""
    value, others = statistic(W), np.array([statistic(each) for each in replicates])
    return [value, np.sum(scale * (others - (others.mean() if about_mean else value)) ** 2)]


def total_of(y):
    return lambda weights: weights @ y


def assert_figures(rows, *expected):
    """Compare each row's value and variance."""
    found = [[row["value"], row["variance"]] for row in rows]
    assert np.array(found) == pytest.approx(np.array(expected), rel=1e-9)
