"""How a table prints, gives its columns, and plots."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import unequal as uq

ROWS = uq.mu284()
SAMPLE = uq.design(data=ROWS, size="P85", n=60).draw(1)
SAMPLE = SAMPLE.define(half="CASE WHEN REG > 4 THEN '$n / w$' ELSE '<s>' END", level="S82 > 45")
TABLE = SAMPLE.where("P75>5").tabulate("RMT85", stat="mean", by=["half", "level"])


def test_a_table_and_a_description_print_as_the_commands_do(cli):
    cli("draw frame.csv --size P85 -n 60 --seed 1 -o s.csv")
    table = SAMPLE.where("P75>5").tabulate("RMT85", stat="mean", by="REG")
    printed = cli("estimate s.csv --y RMT85 --stat mean --by REG --where P75>5").out
    assert printed.splitlines() == repr(table).splitlines()
    lines = cli("describe s.csv").out.splitlines()
    assert [line.split() for line in lines] == [
        line.split() for line in str(SAMPLE.describe()).splitlines()
    ]


def test_a_notebook_gets_the_same_columns_as_text():
    page = TABLE._repr_html_()
    assert page.count("<th ") == len(repr(TABLE).splitlines()[1].split()) < 12
    assert "&lt;s&gt;" in page
    assert "Degrees of freedom" in SAMPLE.describe()._repr_html_()


def test_columns_by_name():
    assert_array_equal(TABLE["se"], [row["se"] for row in TABLE])
    assert (
        TABLE["half"] == pickle.loads(pickle.dumps(TABLE))["half"] == ["$n / w$"] * 2 + ["<s>"] * 2
    )
    assert (TABLE["level"].tolist(), TABLE[1:]["by_level"]) == (
        [0.95] * 4,
        ["True", "False", "True"],
    )
    with pytest.raises(KeyError, match="It has variable, domain"):
        TABLE["estimate"]


def test_each_column_of_by_can_have_its_own():
    table = SAMPLE.where("P75>5").tabulate(
        "RMT85", stat="mean", by=["half", "level"], by_columns=True
    )
    assert table.to_polars().drop("half", "by_level").equals(TABLE.to_polars())
    assert table.columns[:4] == ("variable", "domain", "half", "by_level")
    assert repr(table).splitlines()[1].split()[:4] == ["variable", "half", "by_level", "value"]


def test_a_plot_has_each_figure_and_its_interval():
    figure = TABLE.plot()
    (axes,) = figure.axes
    ends = [segment[:, 0] for segment in axes.collections[0].get_segments()]
    assert_allclose(ends, np.column_stack([TABLE["ci_lower"], TABLE["ci_upper"]]))
    assert_allclose(axes.lines[2].get_xdata(), TABLE["value"])
    assert [each.get_text() for each in axes.get_yticklabels()] == TABLE["domain"]
    assert figure.get_suptitle() == "Mean where P75>5"
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_plot_on_the_user_s_axes_is_of_one_chart():
    axes = Figure().subplots()
    assert SAMPLE.tabulate("S82", stat="cdf").plot(axes) is axes.figure
    assert axes.lines[0].get_ydata()[-1] == pytest.approx(1)
    two = SAMPLE.tabulate(["S82", "P75"], by="half")
    assert len(two.plot().axes) == 2
    with pytest.raises(uq.InputError, match="needs 2 charts"):
        two.plot(axes)
