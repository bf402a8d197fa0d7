import inspect
import re
import runpy
import sys
from pathlib import Path

import pytest

import pl_rqsvt as rq

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "script", sorted((ROOT / "tutorials").glob("*.py")), ids=lambda path: path.stem
)
def test_a_tutorial_runs_and_meets_its_own_assertions(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script), "--quick"])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
    assert script.stem in text_of(ROOT / "README.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, capsys):
    for example in re.findall(r"```python\n(.*?)```", text_of(page), re.S):
        exec(example, {})
        assert capsys.readouterr().out
    for target in re.findall(r"\]\(([\w/.-]+)\)", text_of(page)):
        assert (page.parent / target).exists()
    readme = text_of(ROOT / "README.md")
    listed = "".join(text_of(each) for each in PAGES if f"docs/{each.name}" in readme)
    assert page.name == "README.md" or f"docs/{page.name}" in readme or f"]({page.name}" in listed


def test_ci_runs_the_readmes_commands_in_order():
    commands = [line for line in text_of(ROOT / "README.md").splitlines() if "-m venv" in line]
    first, second = map(text_of(ROOT / ".ci" / "run").index, commands)
    assert first < second


def test_the_reference_has_every_public_name_and_argument():
    reference = text_of(ROOT / "docs" / "api.md")
    for module in (rq, rq.plotting):
        for name in module.__all__:
            entry = re.search(rf"`(?:plotting\.)?{name}\b[^`]*`", reference)
            assert entry, name
            value = getattr(module, name)
            if inspect.isfunction(value) or "(" in entry[0]:
                arguments = set(inspect.signature(value).parameters) - {"tape"}
                assert arguments <= set(re.findall(r"\w+", entry[0])), name
