"""The frames that the cases use, and the reading of results without the product's help."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

import unequal as uq


def made(counts, seed):
    """Give a frame whose strata are interleaved, and whose first unit is far the largest."""
    rng, count = np.random.default_rng(seed), sum(counts)
    region = rng.permutation(np.repeat(list("abc")[: len(counts)], counts))
    scale = np.select([region == "a", region == "b"], [3.0, 1.0], 1.5)
    size = (rng.uniform(4, 10, count) * scale).round(3)
    size[0] = 150.125
    y = (size * rng.uniform(1, 3, count) + rng.uniform(0, 20, count)).round(3)
    return {
        "id": np.array([f"u{k}" for k in range(count)]),
        "region": region,
        "half": np.resize(["east", "west"], count),
        "size": size,
        "y": y,
        "x": (y * rng.uniform(0.3, 0.9, count)).round(3),
        "gappy": np.where(np.arange(count) % 7 == 3, np.nan, y),
        "answer": rng.choice(["no", "unsure", "yes"], count),
        "gappy_answer": np.where(np.arange(count) % 7 == 3, "", rng.choice(["no", "yes"], count)),
        "proxy": (rng.uniform(1, 9, count) * np.where(region == "b", 6, 1)).round(3),
        "rank": rng.permutation(count),
        "prn": rng.uniform(size=count).round(6),
        "quota": np.select([region == "a", region == "b"], [7, 5], 3),
        "count": np.array([np.sum(region == each) for each in region]),
        "chance": np.resize([0.125, 0.375, 0.25, 0.25], count),
    }


FRAME = made([16, 20, 24], 1)
#: Small enough to list every sample.
TINY = made([5, 7], 2)
COLUMN_OPTIONS = ("size", "pi", "strata", "proxy", "order", "prn")


def take(frame, units):
    return {name: column[units] for name, column in frame.items()}


def listed(value):
    return value if isinstance(value, list) else [value]


def crossed(frame, names):
    """Give each unit's label under one column or several."""
    columns = [frame[name] for name in listed(names)]
    return np.array([" / ".join(cell) for cell in zip(*columns, strict=True)])


def counts_in(frame, design):
    """Give each stratum's n, from the column that the design names."""
    labels = crossed(frame, design["strata"]).tolist()
    return dict(zip(labels, frame[design["n"]].tolist(), strict=True))


def keywords(frame, design):
    """Turn a design in terms of columns into the keywords of `uq.design`."""
    given = {k: v for k, v in design.items() if k not in ("id", "options")}
    for key in COLUMN_OPTIONS:
        if isinstance(given.get(key), list):
            given[key] = pl.DataFrame({name: frame[name] for name in given[key]})
        elif key in given:
            given[key] = frame[given[key]]
    if isinstance(design.get("n"), str):
        given["n"] = counts_in(frame, design)
    if design.get("sampler") == "srs" and "size" not in design:
        given["size"] = np.ones(len(frame["id"]))
    return given | design.get("options", {})


def built(frame, design):
    return uq.design(**keywords(frame, design))


def flags(design):
    return {"option" if key == "options" else key: value for key, value in design.items()}


def keys(design):
    """Turn a design into the keys of a pipeline."""
    given = dict(design)
    if options := given.pop("options", None):
        given["sampler"] = {"name": design["sampler"], "options": options}
    return given


def cells(frame):
    """Give the header and the rows, with None for what is missing."""
    rows = zip(*(column.tolist() for column in frame.values()), strict=True)
    return [list(frame), *([None if c != c or c == "" else c for c in row] for row in rows)]


def write(frame, name="frame.csv"):
    with Path(name).open("w", newline="") as file:
        csv.writer(file).writerows(cells(frame))
    return name


def typed(text):
    if text in ("", "-"):
        return None
    if text in ("true", "false"):
        return text == "true"
    try:
        return float(text)
    except ValueError:
        return text


def read(name):
    """Give the rows of a file in any format that the product writes."""
    path = Path(name)
    if path.suffix == ".json":
        return json.loads(path.read_text("utf-8"))
    if path.suffix == ".parquet":
        return pl.read_parquet(path).to_dicts()
    if path.suffix == ".xlsx":
        header, *rows = openpyxl.load_workbook(path).active.values
    else:
        lines = path.read_text("utf-8-sig").splitlines()
        header, *rows = csv.reader(lines, delimiter="\t" if path.suffix == ".tsv" else ",")
        rows = [map(typed, row) for row in rows]
    return [dict(zip(header, row, strict=True)) for row in rows]


def on_screen(text):
    """Give the rows of a printed table, whose headings are on one line."""
    lines = [line.strip() for line in text.strip().splitlines()]
    header, _, *rows = (re.split(r"\s{2,}", line) for line in lines)
    return [
        {key: typed(cell.replace(",", "")) for key, cell in zip(header, row, strict=True)}
        for row in rows
    ]


def close(expected, rel=1e-9):
    """Match numbers to within rounding, and anything else exactly."""
    if isinstance(expected, dict):
        return {key: close(value, rel) for key, value in expected.items()}
    if isinstance(expected, str | None):
        return expected
    if isinstance(expected, bool):
        return pytest.approx(expected)  # which 1 and 0 do not match
    return pytest.approx(expected, rel=rel, abs=1e-12)


def assert_rows(found, expected, rel=1e-9):
    """Compare whole rows, so that a column without an expected value is a failure."""
    assert len(found) == len(expected) > 0
    for row, wanted in zip(found, expected, strict=True):
        assert dict(row) == close(wanted, rel)
