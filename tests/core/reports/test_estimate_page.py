"""The page of a table of estimates, and what a notebook is shown."""

import base64
import re
import sys
from html import escape, unescape
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest

import unequal as uq
from unequal.charts import estimates as charts
from unequal.model.rows import Rows

DRAW = "draw frame.csv --size P85 --id LABEL --strata REG -n 80 --seed 1 -o s.csv"
MARKUP = "<b>$\\x$&"


@pytest.fixture
def undrawn(monkeypatch):
    """Skip the slow step of a chart, where a test reads only the text."""
    monkeypatch.setattr(charts, "address", lambda figure: "data:,")


def page():
    return Path("r.html").read_text("utf-8")


def words(html):
    return " ".join(unescape(re.sub("<.*?>", "", html)).split())


def cells(html):
    lines = re.findall("<tr.*?</tr>", html, re.S)
    return [list(map(words, re.findall(r"<t[hd]\b.*?</t[hd]>", line, re.S))) for line in lines]


def table(name="estimates"):
    return cells(re.search(f'<table id="{name}">.*?</table>', page(), re.S)[0])


def shown():
    """Give each row by heading. The marks have an empty one."""
    headings, *rows = table()
    return [dict(zip(headings, row, strict=True)) for row in rows]


def assert_rounded(text, value):
    assert float(text.replace(",", "")) == round(value, len(text.partition(".")[2]))


def assert_says(*sentences):
    for sentence in sentences:
        assert sentence in words(page())


def test_the_figures_are_those_of_json(cli, undrawn):
    cli(DRAW)
    rows = cli("estimate s.csv --y RMT85 --by REG --level 0.9 --json --report r.html").rows
    names = {"Estimate": "value", "Standard error": "se", "Design effect": "deff"}
    names |= {"Lower 90% limit": "ci_lower", "Upper 90% limit": "ci_upper", "Sampled units": "n"}
    for own, row in zip(shown(), rows, strict=True):
        assert (own["REG"], own["CV"]) == (row["domain"], f"{100 * row['cv']:.1f}%")
        for heading, key in names.items():
            assert_rounded(own[heading], row[key])
    w, spread = pl.read_csv("s.csv")["design_weight"].to_numpy(), dict(table("weights"))
    assert_rounded(spread["Kish's design effect"], 1 + w.var() / w.mean() ** 2)
    assert_rounded(spread["Smallest"], w.min())
    assert_rounded(spread["Largest"], w.max())
    assert_says(
        "80 of the 284 units in the sampling frame was drawn, with probability proportional to "
        "P85, by the method max_entropy. The frame was divided by REG into 8 strata. Of those "
        "drawn, 14 units were included with certainty. The random seed was 1.",
        "by the method deville_1. The 90% confidence intervals are by the method skew. The design "
        "has 58 degrees of freedom.",
    )
    assert "<script" not in page()
    assert all(
        each.startswith(("data:", "#")) for each in re.findall('(?:src|href)="(.*?)"', page())
    )


def test_marks_start_at_their_thresholds(cli, undrawn):
    sizes = {"a": (30, 10), "b": (29, 10), "c": (30, 9), "d": (30, 10), "e": (30, 10)}
    rows = [(d, k % m, 10.0 + k, 2) for d, (n, m) in sizes.items() for k in range(n)]
    rows += [("d", 0, 9999.0, 2), ("c", 9, None, 2), ("", 11, 1.0, 2)]
    pl.DataFrame(rows, ["d", "c", "y", "w"], orient="row").write_csv("o.csv")
    cli("estimate o.csv --y y --by d --weight w --cluster c --missing drop --report r.html")
    assert [row[""] for row in shown()] == ["", "†", "‡", "*", ""]
    assert_says(
        "† Rests on fewer than 30 sampled units. ‡ Rests on fewer than 10 primary",
        "has no design record",
        "The clusters are given by c, with 11 primary sampling units.",
        "was left out of that estimate",
        "Only weights are known",
    )


def test_many_domains_have_their_own_counts_of_clusters(cli, undrawn):
    d, c = np.arange(900) % 300, np.random.default_rng(1).integers(0, 600, 900)
    pl.DataFrame({"d": d, "c": c, "y": c + 1, "w": 2}).write_csv("o.csv")
    cli("estimate o.csv --y y --by d --weight w --cluster c --json --report r.html")
    assert [int(row["PSUs"]) for row in shown()] == [len(set(c[d == k])) for k in range(300)]
    assert_says("300 estimates are too many to name")


def test_text_stays_text(cli):
    labels = [MARKUP, "日本\x01語"] * 3
    pl.DataFrame({MARKUP: range(1, 7), "d": labels, "p": 0.5}).write_csv("o.csv")
    uq.estimate_file("o.csv", MARKUP, by="d", pi="p", report="r.html")
    assert MARKUP not in page()
    assert [row["d"] for row in shown()] == labels[:2]
    assert_says(f"Total of {MARKUP}, by d")
    chart = base64.b64decode(re.search('base64,(.*?)"', page())[1])
    assert f"{MARKUP} †*" in ElementTree.fromstring(chart).itertext()


def test_stages_and_weighting_are_told(cli, undrawn):
    cli("draw frame.csv --cluster CL -n 12 --size P85 --seed 1 -o a.csv")
    cli("draw a.csv --within a.csv --cluster CL -n 4 --id LABEL --seed 2 -o b.csv")
    data = pl.read_csv("b.csv").with_columns(ok=pl.int_range(48) % 4 > 0)
    data.write_csv("b.csv")
    weighting = "--total P85 --population frame.csv --replicates jackknife"
    cli(f"weight b.csv --response ok {weighting} -o w.csv")
    cli("estimate w.csv --y RMT85 --report r.html")
    rate = data.filter("ok")["design_weight"].sum() / data["design_weight"].sum()
    assert_says(
        "At stage 1, 12 clusters, identified by CL, were drawn from the sampling frame of 284",
        f"At stage 2, 48 of the {pl.read_csv('a.csv').height} units in a listing were drawn",
        f"Of 48 eligible units, 36 responded: a response rate of 75.0%, or {rate:.1%} weighted.",
        "linear to the population's number of units (284) and total of P85 (8,339).",
        "made by the jackknife",
    )
    assert ["Units with weight 0, left out", "0", "12"] in table("weights")


def test_a_missing_variance_is_explained_and_a_refusal_writes_nothing(cli, undrawn):
    Path("o.csv").write_text("y,p,h\n1,.5,a\n3,.5,a\n4,.5,b\n")
    line = "estimate o.csv --y y --pi p --strata h --by h --report r.html -o t.csv"
    cli(line, 2)
    with pytest.raises(uq.UnsupportedError):
        uq.estimate_file("o.csv", "y", pi="p", strata="h", report="r.html")
    assert not any(Path(name).exists() for name in ("r.html", "t.csv"))
    done = cli(f"{line} --lonely average --json")
    assert [("[1]" in row[""], row["Standard error"]) for row in shown()][1] == (True, "–")
    assert_says("[1] " + done.rows[1]["problem"].split("`")[0], "adds the mean variance")
    assert "warning: y, b:" in done.err
    assert_says("Read with care y, b:")


def test_a_report_is_checked_first(cli, monkeypatch):
    cli(DRAW)
    for name in ("s.csv", "s.design.json", "frame.csv", "t.csv", "nowhere/r.html"):
        assert not cli(f"estimate s.csv --y RMT85 -o t.csv --report {name}", 2).out
    Path("p.toml").write_text(
        'version = 1\ndraw = {frame = "frame.csv", output = "n.csv", size = "P85", n = 9}\n'
        'estimate = [{y = ["P85"], report = "p.toml"}]'
    )
    assert "estimate[0].report" in cli("run p.toml", 2).err
    monkeypatch.setitem(sys.modules, "jinja2", None)
    assert "report extra" in cli("estimate absent.csv --y y --report r.html", 2).err
    assert not any(Path(name).exists() for name in ("t.csv", "n.csv"))


def test_a_one_sided_bound_is_headed_so(cli, undrawn):
    Path("o.csv").write_text("y,p,x\n0,.1,10\n5,.1,10\n0,.2,20\n")
    line = "estimate o.csv --y y --pi p --size x --interval stringer --json --report r.html"
    (row,), (own,) = cli(line).rows, shown()
    assert_rounded(own["One-sided 95% upper bound"], row["ci_upper"])
    assert not any("limit" in heading for heading in own)


def test_a_long_function_is_thinned(cli, undrawn):
    pl.DataFrame({"y": range(1, 601), "p": 0.5}).write_csv("o.csv")
    cli("estimate o.csv --y y --pi p --stat cdf --json --report r.html")
    for row in shown():
        assert_rounded(row["Estimate"], int(row["At or below"]) / 600)
    assert (len(shown()), shown()[-1]["At or below"]) == (50, "600")
    assert_says("50 of the 600 rows", "500 of its 600 points")


def test_a_notebook_gets_short_escaped_tables():
    html = Rows({MARKUP: MARKUP * 500, "k": k} for k in range(5000))._repr_html_()
    assert [row[1] for row in cells(html)] == ["k", *map(str, range(40))]
    assert cells(html)[0][0] == MARKUP
    assert "first 40 of 5,000 rows" in html
    assert len(html) < 100_000
    assert "no rows" in Rows([])._repr_html_()

    strata = [f"{MARKUP}{k // 4:02}" for k in range(200)]
    html = uq.design("srs", n=100, size=[1] * 200, strata=strata)._repr_html_()
    assert cells(html)[1] == ["1", "srs", "rows", "200", "100", "0", "0.5", "0.5"]
    assert cells(html)[3] == [f"{MARKUP}00", "2"]
    assert "first 40 of 50 rows" in html


def test_a_notebook_gets_results():
    sample = uq.external_sample([1, 0.5, 0.5])
    row = dict(zip(*cells(sample.total([100, 1, 3])._repr_html_()), strict=True))
    assert (row["value"], row["variance"]) == ("108", "8")
    assert cells(sample.cdf([1, 2, 3], at=[2])._repr_html_())[1][:2] == ["2", "0.6"]
    design = uq.design(size=[2, 3, 4, 5], n=2)
    study = uq.compare(design, [1, 4, 3, 8], exact=True, methods=["rosen"])
    case = study.cases[0].model_copy(update={"population": "<b>", "advice": ("<i>",)})
    html = study.model_copy(update={"cases": (case,) * 9})._repr_html_()
    assert (html.count(escape("<b>")), html.count(escape("<i>"))) == (8, 8)
    assert cells(html)[1][:2] == ["rosen", f"{case.figure('rosen', 'relative_bias').value:.5g}"]
