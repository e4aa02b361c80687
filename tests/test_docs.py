"""Runs the manual's examples, page by page, and holds them to the output that they show."""

import re
import shlex
import shutil
import subprocess
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from scipy.linalg import hadamard

import unequal as uq
from unequal.registry import lookup

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: The pages whose Python must run on pandas and on polars, and the calls that give it its data.
ON_ANY_FRAME = [
    page
    for page in PAGES
    if page.stem in ("README", "getting-started", "survey", "public-file", "audit", "data")
]
READERS = r"(uq\.mu284|uq\.read_table|p[dl]\.read_\w+)(?=\()"

pytestmark = pytest.mark.filterwarnings("ignore:3 of the units have a negative size")  # the audit


@pytest.fixture
def fresh_registry():
    yield
    lookup.registry.cache_clear()


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, cli, capsys, fresh_registry):
    run_page(page.read_text("utf-8"), cli, capsys, {})


@pytest.mark.slow
@pytest.mark.parametrize("library", [pd, pl], ids=lambda library: library.__name__)
@pytest.mark.parametrize("page", ON_ANY_FRAME, ids=lambda page: page.name)
def test_examples_print_the_same_from_either_kind_of_frame(page, library, cli, capsys):
    frames = []

    def reading(reader):
        def read(*arguments, **keywords):
            if reader in (pd.read_csv, pl.read_csv):
                frames.append(library.read_csv(*arguments, **keywords))
            else:
                columns = pl.DataFrame(reader(*arguments, **keywords))
                frames.append(columns.to_pandas() if library is pd else columns)
            return frames[-1]

        return read

    text = page.read_text("utf-8")
    assert "```text" in text
    assert ".units]" not in text
    run_page(re.sub(READERS, r"reading(\g<0>)", text), cli, capsys, {"reading": reading})
    assert {type(frame) for frame in frames} == {library.DataFrame}


def run_page(text, cli, capsys, names):
    """Run each block in turn. A block of text shows what the Python before it has printed."""
    Path("frame.csv").unlink()
    shutil.copytree(ROOT / "docs" / "examples", "docs/examples")
    for language, block in re.findall(r"```(python|text|toml|console)\n(.*?)```", text, re.S):
        if language == "python":
            capsys.readouterr()
            exec(block, names)
        elif language == "text":
            assert_shown(block, capsys.readouterr().out)
        elif block.startswith("version ="):
            Path("shown.toml").write_text(block)
            cli("run shown.toml")
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            program, *words = shlex.split(command)
            if program == "unequal":
                done = cli(words)
                assert_shown(shown, done.err + done.out)
            elif shutil.which(program) and (program != "Rscript" or has_survey()):
                assert_shown(shown, subprocess.check_output([program, *words], text=True))


def assert_shown(shown, printed):
    for line in shown.splitlines():
        assert line == "..." or " ".join(line.split()) in " ".join(printed.split()), printed


def test_the_recipes_for_expressions():
    rows = {
        "book": [9, 5, 5],
        "audited": [7, 5, None],
        "income": [300, 1, None],
        "persons": [2, 0, 1],
        "bmi": [30, 29.9, None],
        "diabetes": [1, 2, None],
        "age": [39, 64, None],
        "region": ["West", "South", "North"],
        "visit": [date(2023, 12, 31), date(2024, 1, 1), None],
    }
    sample = uq.external_sample(data=rows, equal_weights=True)
    sample = sample.declare(labels={"diabetes": {1: "Yes", 2: "No"}})
    table = (ROOT / "docs" / "data.md").read_text("utf-8").split("| for | write |")[1]
    recipes = re.findall(r"`(.*?)`", table.split("\n\n")[0])
    assert [sample.define(made=each).data["made"].to_list() for each in recipes] == [
        [2, 0, None],
        [150, None, None],
        [True, False, None],
        [True, False, None],
        [False, True, True],
        ["0-39", "40+", None],
        [30, 60, None],
        [200, 1, None],
        [pytest.approx(np.log(300)), 0, None],
        [1521, 4096, None],
        [2023, 2024, None],
        [True, True, False],
        [300, 1, 0],
    ]


def test_the_files_that_the_architecture_names_exist():
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    folders = ("core/unequal", "plugins/unequal_plugins", "tests")
    files = [path.as_posix() for each in folders for path in (ROOT / each).rglob("*.py")]
    files.append((ROOT / "core" / "build_hook.py").as_posix())
    names = re.findall(r"[\w/]+\.py\b", text)
    assert names
    assert [name for name in names if not any(each.endswith(f"/{name}") for each in files)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_its_heading(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    text = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}) |" not in text] == []


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in uq.__all__ if not re.search(f"`{name}[`(]", text)] == []


def test_the_table_of_samplers_says_what_they_declare():
    text = (ROOT / "docs" / "choosing.md").read_text("utf-8")
    for info in uq.methods("sampler"):
        sampler = uq.method("sampler", info.name)
        row = re.search(rf"^\|[^|]*`{info.name}`.*", text, re.M)[0].split(" | ")
        assert (row[2] != "approximate", row[3] != "no") == (sampler.exact_pi, sampler.exact_joint)
        assert f"`{sampler.default_estimator or 'deville_1'}`" in row[4]


@pytest.mark.parametrize(
    ("name", "weight", "prefix", "count", "scale"),
    [
        ("acs_persons.csv", "PWGTP", "PWGTP", 80, 4 / 80),
        ("acs_homes.csv", "WGTP", "WGTP", 80, 4 / 80),
        ("cps_persons.csv", "pwwgt0", "pwwgt", 160, 4 / 160),
        ("pisa.sav", "W_FSTUWT", "W_FSTURWT", 80, 1 / 20),
        ("pisa.sav", "W_FSTUWT", "W_FSTR", 80, 1 / 20),
    ],
)
def test_the_flags_for_an_agencys_replicates(cli, name, weight, prefix, count, scale):
    rng, n = np.random.default_rng(1), 120
    y, w = rng.normal(50, 10, n), rng.uniform(50, 150, n)
    signs = hadamard(256)[1 : n + 2, :count]
    if name == "pisa.sav":
        factors = 1 + signs[1:] / 2
    else:
        factors = 1 + (signs[1:] - signs[:-1]) / 2**1.5
        factors[0, 0] = -0.1
    if weight == "WGTP":
        w[-3:] = 0  # group quarters
    replicates = w[:, None] * factors
    weights = {weight: w} | {f"{prefix}{r + 1}": replicates[:, r] for r in range(count)}
    if name == "cps_persons.csv":
        home, place = np.arange(n) // 3, 41 + np.arange(n) % 3
        second = pd.DataFrame({"h_seq": home, "PPPOS": place} | weights)
        write(second[::-1], "asec_csv_repwgt_2024.csv")
        weights = {"PH_SEQ": home, "PPPOS": place, "MARSUPWT": (100 * w).round()}
    write(pd.DataFrame({"y": y} | weights), name)

    described = cli(agency_command(name).replace("W_FSTURWT", prefix))
    assert "Nothing looks wrong" in described.out
    (row,) = cli(f"estimate {name} --y y --stat mean --level 0.9 --interval normal --json").rows
    deviations = y @ replicates / replicates.sum(axis=0) - y @ w / w.sum()
    assert row["variance"] == pytest.approx(scale * deviations @ deviations)
    assert row["ci_upper"] - row["value"] == pytest.approx(1.645 * row["se"], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "columns"),
    [("nhanes.xpt", ("WTMEC2YR", "SDMVSTRA", "SDMVPSU")), ("dhs.dta", ("v005", "v022", "v021"))],
)
def test_the_flags_for_an_agencys_clusters(cli, name, columns):
    rng, n = np.random.default_rng(1), 120
    y, w = rng.normal(50, 10, n), rng.uniform(0.5, 1.5, n)
    if name == "nhanes.xpt":
        w[::9] = 0  # not examined
        cluster = np.arange(n) // 5
        label = cluster % 2 + 1
    else:
        w = (w * 1_000_000).round()
        label = cluster = np.minimum(np.arange(n) // 5, 22)  # the last stratum is lonely
    design = dict(zip(columns, (w, cluster // 2 + 1, label), strict=True))
    write(pd.DataFrame({"y": np.where(w > 0, y, np.nan)} | design), name)

    cli(agency_command(name))
    (row,) = cli(f"estimate {name} --y y --stat mean --json").rows
    totals = np.bincount(cluster, w * (y - y @ w / w.sum()) / w.sum())
    # Two clusters add their squared difference. A lonely one is centred on the mean, which is 0.
    pairs = np.pad(totals, (0, len(totals) % 2)).reshape(-1, 2)
    assert row["variance"] == pytest.approx((np.diff(pairs) ** 2).sum())


def agency_command(name):
    """Give the manual's command for a file, without the program's name."""
    text = (ROOT / "docs" / "agencies.md").read_text("utf-8").replace("\\\n", "")
    return re.search(rf"^unequal (describe {re.escape(name)} .*)", text, re.M)[1]


def write(frame, name):
    writers = {
        ".csv": lambda frame, name: frame.to_csv(name, index=False),
        ".sav": pyreadstat.write_sav,
        ".xpt": pyreadstat.write_xport,
        ".dta": pyreadstat.write_dta,
    }
    writers[Path(name).suffix](frame, name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def has_survey():
    return (
        subprocess.run(
            ["Rscript", "-e", "library(survey)"], capture_output=True, check=False
        ).returncode
        == 0
    )
