"""The report's tables and sentences on a weighting, against weights from plain formulas."""

import re
from html import unescape
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from helpers import plain_weights as plain
from helpers.weighted_survey import MODEL, OUTSIDE, PEOPLE, STATUS, outside, statuses, write_targets
from unequal.charts import estimates as charts

D = PEOPLE["w"].to_numpy()
CELLS = plain.indicators(PEOPLE["sex"], PEOPLE["age"])
NAMES = [("sex", "f"), ("sex", "m"), ("age", "mid"), ("age", "old"), ("age", "young")]
SHARES, CAPS = np.array([0.55, 0.45, 0.405, 0.245, 0.35]), (8, 22)
RESPONDED, ELIGIBLE, UNKNOWN = statuses(PEOPLE).values()
X = np.column_stack([CELLS, PEOPLE["rooms"]])
KNOWN = plain.calibrated(D * ~UNKNOWN, X, D @ X, "raking")
ADJUSTED = plain.adjusted(D, X, RESPONDED, ELIGIBLE, UNKNOWN) * ELIGIBLE
FINAL = plain.calibrated(ADJUSTED, CELLS, SHARES * ADJUSTED.sum(), caps=CAPS)
EVERYTHING = f"{STATUS} {MODEL} --targets t.csv --weight-bounds 8,22"


@pytest.fixture
def report(cli, monkeypatch):
    """Weight some rows, and give the page. A histogram's address is the sum of its weights."""
    monkeypatch.setattr(charts, "address", lambda figure: "data:,")
    monkeypatch.setattr(charts, "of_weights", lambda weights: f"sum:{weights.sum():.2f}")
    write_targets()

    def page(flags, data=PEOPLE):
        outside(data)
        cli(f"weight s.csv {OUTSIDE} {flags} -o w.csv")
        cli("estimate w.csv --y y --report r.html")
        return Path("r.html").read_text("utf-8")

    return page


def words(html):
    return " ".join(unescape(re.sub("<.*?>", "", html)).split())


def cells(html):
    lines = re.findall("<tr.*?</tr>", html, re.S)
    return [list(map(words, re.findall(r"<t[hd]\b.*?</t[hd]>", line, re.S))) for line in lines]


def steps(page):
    """Give each step's part of the page, by its heading."""
    section = re.search('<section id="weighting">.*?</section>', page, re.S)[0]
    return dict(each.split("</h3>") for each in section.split("<h3>")[1:])


def assert_rounded(texts, values):
    for text, value in zip(texts, values, strict=True):
        figure = text.replace(",", "").removesuffix("%")
        scaled = 100 * value if text.endswith("%") else value
        assert float(figure) == round(scaled, len(figure.partition(".")[2]))


def assert_response(html, before, among, answered):
    _, *rows = cells(html)
    assert [row[0] for row in rows] == [*map(" = ".join, NAMES), "(all)"]
    for row, inside in zip(rows, [*CELLS.T.astype(bool), True], strict=True):
        asked, replied = inside & among, inside & answered
        rate = before[replied].sum() / before[asked].sum()
        counts = [asked.sum(), replied.sum()]
        assert_rounded(row[1:], [*counts, counts[1] / counts[0], rate, 1 / rate])


@pytest.mark.parametrize("replicates", ["", "--replicates 4 --seed 1"])
def test_each_step_has_its_figures(report, replicates):
    shown = steps(report(f"{EVERYTHING} {replicates}"))
    titles = ["1. Unknown eligibility", "2. Nonresponse", "3. Ineligible units", "4. Calibration"]
    assert list(shown) == titles
    unknown, response, ineligible, calibration = shown.values()
    assert_response(unknown, D, np.full(240, True), ~UNKNOWN)
    assert_response(response, KNOWN, ELIGIBLE & ~UNKNOWN, RESPONDED)
    assert f"which get weight 0: {np.sum(~ELIGIBLE)}." in ineligible
    headings, *rows = cells(calibration)
    assert headings == ["Variable", "Category", "Target", "Before", "After"]
    assert [tuple(row[:2]) for row in rows] == NAMES
    for row, share, cell in zip(rows, SHARES, CELLS.T, strict=True):
        assert_rounded(row[2:], [share * ADJUSTED.sum(), ADJUSTED @ cell, FINAL @ cell])
    low, high = (np.sum(cap == FINAL) for cap in CAPS)
    assert 0 < low != high > 0
    at_caps = f"{low} at the lower cap of 8, and {high} at the upper cap of 22."
    assert f"Of {RESPONDED.sum()} weights: {at_caps}" in words(calibration)
    factors = FINAL[RESPONDED] / ADJUSTED[RESPONDED]
    assert f"factors from {factors.min():.4g} to {factors.max():.4g}." in calibration


def test_the_weights_before_and_after(report):
    page = report(EVERYTHING)
    headings, *rows = cells(re.search('<table id="weights">.*?</table>', page, re.S)[0])
    assert headings == ["", "Before", "After"]
    for column, weights in enumerate((D, FINAL), 1):
        used = weights[weights > 0]
        effective = used.sum() ** 2 / (used @ used)
        counts = [len(used), 240 - len(used), used.sum()]
        quartiles = np.percentile(used, [0, 25, 50, 75, 100])
        wanted = [*counts, *quartiles, len(used) / effective, effective]
        assert_rounded([row[column] for row in rows], wanted)
    drawn = re.findall(r'<figcaption>(\w+) weighting</figcaption><img [^>]*"sum:(.*?)"', page)
    assert drawn == [("Before", f"{D.sum():.2f}"), ("After", f"{FINAL.sum():.2f}")]


def test_the_methods_in_words(report):
    said, asked = words(report(EVERYTHING)), ELIGIBLE & ~UNKNOWN
    rate = KNOWN[RESPONDED].sum() / KNOWN[asked].sum()
    for sentence in (
        f"The eligibility of {UNKNOWN.sum()} units stayed unknown",
        f"{np.sum(~ELIGIBLE)} units were found to be ineligible.",
        f"Of {asked.sum()} eligible units, {RESPONDED.sum()} responded",
        f"or {rate:.1%} weighted.",
        "calibrated to the whole sample on sex, age and rooms, by the method raking.",
        "shares by sex (2 categories) and shares by age (3 categories)",
        f"from 8 to 22, and {np.isin(FINAL, CAPS).sum()} weights sit at a cap.",
    ):
        assert sentence in said


@pytest.mark.parametrize(
    ("flags", "methods"),
    [
        (EVERYTHING, ["raking", "linear"]),
        (f"{STATUS} {MODEL} --response-calibration logit", ["logit"]),
        (f"{STATUS} --classes sex --weight-bounds 8,22", []),
    ],
)
def test_each_method_of_calibration_is_explained(report, flags, methods):
    assert re.findall(r"(\w+) \(calibration\)", words(report(flags))) == methods


def test_scaled_margins_are_shown_as_scaled(report):
    write_targets({"sex": {"f": 1600, "m": 1400}, "tenure": {"owned": 900, "rented": 600}}, "total")
    page = report("--targets t.csv --scale-margins")
    _, *rows = cells(steps(page)["1. Calibration"])
    assert_rounded([row[2] for row in rows], [1600, 1400, 1800, 1200])
    assert "The margins were first scaled to one number of units." in words(page)


def test_whole_clusters_and_then_trimming(report):
    page = report("--response opened --response-cluster home --weight-bounds ,20")
    opened = PEOPLE["opened"].to_numpy()
    weights = plain.trimmed(D * opened * D.sum() / (D @ opened), (0, 20))
    assert list(steps(page)) == ["1. Nonresponse", "2. Trimming"]
    assert "The clusters given by home responded or refused as one." in words(page)
    assert "The weights were trimmed, and kept their sum." in words(page)
    assert f"Of {opened.sum()} weights: {np.sum(weights == 20)} at the upper cap of 20." in page


def test_replicates_alone_are_no_weighting(report):
    page = report("--replicates 4 --seed 1")
    assert "What the weighting did" not in page
    assert re.findall('"sum:(.*?)"', page) == [f"{D.sum():.2f}"]


def test_a_long_table_is_cut_and_says_so(report):
    write_targets({"id": dict.fromkeys(map(str, range(240)), 12)}, "total")
    page = report("--targets t.csv")
    (step,) = steps(page).values()
    assert len(cells(step)) == 1 + 200
    assert "the first 200 of 240 rows" in step


@pytest.mark.parametrize("text", ["<script>alert(1)</script>", "=1+1", '"><img/src=x>&amp;{{7*7}}'])
def test_users_text_stays_text(report, text):
    column = f"{text}!"
    data = PEOPLE.with_columns(pl.col("sex").replace("f", text).alias(column))
    write_targets({column: {text: 55, "m": 45}})
    flags = f"--response-margin {column} --classes tenure --targets t.csv"
    page = report(f"--response opened {flags}", data)
    response, calibration = map(cells, steps(page).values())
    assert f"{column} = {text}" in [row[0] for row in response]
    assert [column, text] in [row[:2] for row in calibration]
    assert f"on tenure and {column}, by" in words(page)
    assert "<script" not in page
    assert "<img/" not in page


def test_clusters_are_counted_as_clusters_and_a_later_trimming_is_owned(cli):
    rows = [f"{home},{1 + home % 4},{int(home < 8)},{home}" for home in range(10) for _ in "ab"]
    Path("s.csv").write_text("\n".join(["home,w,took,y", *rows[:17], rows[18]]))
    Path("t.csv").write_text("variable,category,total\n,,60\n")
    flags = "--response took --response-cluster home --count-clusters --targets t.csv"
    shown = cli(f"weight s.csv --weight w --cluster home {flags} -o a.csv").out
    assert "(all) 10 8 80.0% 87.0% 1.15" in " ".join(shown.split())  # 23 over 20, by weight
    cli("weight a.csv --weight-bounds ,1.2x -o b.csv")
    cli("estimate b.csv --y y --report r.html")
    page = " ".join(Path("r.html").read_text("utf-8").split())
    assert "Of 10 eligible clusters, 8 responded: a response rate of 80.0%" in page
    assert "sample of 18, of which 16 have a weight, with" in page
    assert "That moved them off the earlier targets." in page
