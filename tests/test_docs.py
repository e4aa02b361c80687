"""Runs the manual's examples, page by page, and holds them to the output that they show."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

import unequal as uq
from unequal.registry import lookup

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def fresh_registry():
    yield
    lookup.registry.cache_clear()


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, cli, fresh_registry):
    text, space = page.read_text("utf-8"), {}
    Path("frame.csv").unlink()
    shutil.copytree(ROOT / "docs" / "examples", "docs/examples")
    for language, block in re.findall(r"```(python|toml|console)\n(.*?)```", text, re.S):
        if language == "python":
            exec(block, space)
        elif block.startswith("version ="):
            Path("shown.toml").write_text(block)
            cli("run shown.toml")
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
            program, *words = shlex.split(command)
            if program == "unequal":
                printed = cli(words).out
            elif shutil.which(program) and (program != "Rscript" or has_survey()):
                printed = subprocess.check_output([program, *words], text=True)
            else:
                continue
            for line in shown.splitlines():
                assert line == "..." or " ".join(line.split()) in " ".join(printed.split()), printed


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
