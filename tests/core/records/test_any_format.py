"""A table of any cell types gives the same estimates from any format to any other, and replays."""

import csv
import json
from datetime import date, datetime, timedelta
from itertools import product
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

import unequal as uq

N, DRAWN = 24, 6
#: Each gives a different cell for each k.
TYPES = {
    "int": lambda k: k * 37 - 100,
    "long": lambda k: 123456789012345678 + k,
    "float": lambda k: (k + 1) / 7,
    "thousandths": lambda k: k + 1.125,
    "text": lambda k: f'Åre, "{k}"; 東京',
    "padded": lambda k: f"{k:05}",
    "like a number": lambda k: f"{k},5",
    "date": lambda k: date(2025, 1, 1) + timedelta(9 * k),
    "datetime": lambda k: datetime(2025, 1, 1) + timedelta(hours=12 * k),
    "boolean": lambda k: k % 2 == 0,
}
INPUTS = ["csv", "semicolons", "tsv", "parquet", "xlsx"]
#: Beside text such as 3,5, these frames leave it open what 12.125 is.
MARKS = {"semicolons": ",", "tsv": "."}
OUTPUTS = ["csv", "tsv", "parquet", "xlsx"]


def write(table, form):
    """Write a frame by other code than ours."""
    path, rows = f"frame.{form}", [list(table), *zip(*table.values(), strict=True)]
    if form == "parquet":
        pl.DataFrame(table).write_parquet(path)
    elif form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([str(c) if type(c) is int and c > 2**53 else c for c in row])
        book.save(path)
    else:
        mark = MARKS.get(form, ".")
        rows = [[str(c).replace(".", mark) if type(c) is float else c for c in row] for row in rows]
        with Path(path).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter={"csv": ",", "tsv": "\t"}.get(form, ";")).writerows(rows)
    return path


def by_formula(y, pi, strata):
    """Give the Horvitz-Thompson total, and its variance by Hájek's estimator."""
    variance = 0
    for stratum in (0, 1):
        expanded, c = (y / pi)[strata == stratum], 1 - pi[strata == stratum]
        squares = c * (expanded - np.average(expanded, weights=c)) ** 2
        variance += len(c) / (len(c) - 1) * squares.sum()
    return pytest.approx([(y / pi).sum(), variance], 1e-9)


CASES = list(product(INPUTS, OUTPUTS, [False, True]))


@pytest.mark.slow
@pytest.mark.parametrize(("form", "suffix", "identified"), CASES)
def test_any_table(cli, form, suffix, identified):
    number = CASES.index((form, suffix, identified))
    rng, makers = np.random.default_rng(number), list(TYPES.values())
    strata, size = rng.permutation(N) % 2, rng.integers(10, 30, N)
    y = rng.integers(1, 900, N) + 0.125  # under the other mark, these are thousands
    table = {
        name: [None if rng.random() < 0.2 else make(k) for k in range(N)]
        for name, make in TYPES.items()
        if rng.random() < 0.7
    }
    table["key"] = list(map(makers[number // 2 % (len(makers) - 1)], range(N)))
    table["stratum"] = list(
        map(makers[(number // 2 + number // 20) % len(makers)], strata.tolist())
    )
    table |= {"size": size.tolist(), "y": y.tolist()}
    sample, flags = f"s.{suffix}", ["--id key"] if identified else []
    if form in MARKS:
        flags.append(f"--decimal {MARKS[form]}")
    design = f"--size size --strata stratum -n {2 * DRAWN} --allocation equal --seed {number}"
    cli(f"draw {write(table, form)} {design} -o {sample} {' '.join(flags)}")

    units = json.loads(Path("s.design.json").read_text("utf-8"))["units"]
    pi = DRAWN * size / np.bincount(strata, size)[strata]
    wanted = by_formula(y[units], pi[units], strata[units])
    line = f"estimate {sample} --y y --method deville_1 --interval t --json"
    found = cli(line)
    assert [found.rows[0]["value"], found.rows[0]["variance"]] == wanted
    assert found.err == ""
    assert uq.replay(sample).differences == ()
    Path("s.design.json").unlink()
    (row,) = cli(f"{line} --pi inclusion_probability --strata stratum").rows
    assert [row["value"], row["variance"]] == wanted
