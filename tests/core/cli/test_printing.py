"""Tables and JSON, against the libraries that are too slow for long ones."""

import json

import pytest
from rich import box
from rich.console import Console
from rich.table import Table

from unequal.cli import display
from unequal.model.rows import Rows
from unequal.tables.writing import as_json

ROWS = [["東京", "[b]x", "1,234", "-"], ["Åre", "", "5", "0.25"], ["a\tb", "y", "12", "1e-05"]]


@pytest.mark.parametrize("rows", [ROWS, []])
def test_a_table_looks_as_rich_draws_it(capsys, rows):
    headings = ["domain", "c", "Relative\nbias", "se"]
    ruled = box.Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)
    layout = Table(box=ruled, show_edge=False, pad_edge=False, collapse_padding=True)
    for k, heading in enumerate(headings):
        layout.add_column(heading, justify="left" if k < 2 else "right")
    for row in rows:
        layout.add_row(*(cell if cell.isprintable() else repr(cell) for cell in row))
    Console(width=200, markup=False).print(layout)
    expected = capsys.readouterr().out
    display.table(headings, rows, 2)
    assert capsys.readouterr().out == expected


@pytest.mark.parametrize("count", [0, 1, 3])
def test_json_is_indented(count):
    rows = [{"a": "},\n    {", "b": k / 3, "c": None} for k in range(count)]
    assert as_json(Rows(rows)) == json.dumps(rows, indent=2) + "\n"
