import re
import runpy
import sys
from pathlib import Path

import pytest

import pl_rqsvt as rq

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"\d[\d,]*\.?\d*(?:e[+-]\d+)?")
LINK = re.compile(r"\]\(([\w/.-]*)(?:#([\w-]+))?\)")


def numbers_in(text):
    return [float(each.replace(",", "")) for each in NUMBER.findall(text)]


def text_of(path):
    return path.read_text(encoding="utf-8")


def anchors_of(page):
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "script", sorted((ROOT / "tutorials").glob("*.py")), ids=lambda path: path.stem
)
def test_a_tutorial_runs_and_meets_its_own_assertions(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script), "--quick"])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, capsys):
    for example in re.findall(r"```python\n(.*?)```", text_of(page), re.S):
        exec(example, {})
        assert capsys.readouterr().out
    for target, anchor in LINK.findall(text_of(page)):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            assert anchor in anchors_of(linked)
    if page.name not in ("README.md", "index.md"):
        assert f"]({page.name})" in text_of(ROOT / "docs" / "index.md").partition("## All pages")[2]


@pytest.mark.parametrize("page", ["README.md", "docs/index.md"])
def test_the_first_examples_print_what_is_shown(page, capsys):
    pairs = re.findall(r"```python\n([^`]*)```\n\n```text\n(.*?)```", text_of(ROOT / page), re.S)
    assert pairs
    for example, shown in pairs:
        exec(example, {})
        printed = capsys.readouterr().out
        assert NUMBER.sub("#", printed) == NUMBER.sub("#", shown)
        # Another processor may round differently, and then draw other shots.
        assert numbers_in(printed) == pytest.approx(numbers_in(shown), rel=0.25, abs=0.01)


def test_the_optimisers_example_lowers_the_energy_as_shown(capsys):
    section = text_of(ROOT / "docs" / "training.md").partition("## Your own optimiser")[2]
    example, shown = re.search(r"```python\n(.*?)```\n\n```text\n(.*?)```", section, re.S).groups()
    exec(example, {})
    before, after = (float(line.split()[1]) for line in capsys.readouterr().out.splitlines())
    assert after < before - 0.2
    expected = [float(line.split()[1]) for line in shown.splitlines()]
    assert [before, after] == pytest.approx(expected, abs=0.02)


def test_ci_runs_the_readmes_commands_in_order():
    commands = [line for line in text_of(ROOT / "README.md").splitlines() if "-m venv" in line]
    tutorial, tests, site = map(text_of(ROOT / ".ci" / "run").index, commands)
    assert tutorial < tests < site


def test_the_reference_has_a_row_for_every_public_name():
    rows = re.findall(r"^\| `(\w+)` \|", text_of(ROOT / "docs" / "api.md"), re.M)
    assert {*rq.__all__, *rq.plotting.__all__} - set(rows) == {"plotting"}
