"""Every example in the manual works."""

import re
import runpy
from pathlib import Path

import pytest

import predlang

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def fenced(language, pages=PAGES):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.S | re.M)
    return [block for page in pages for block in pattern.findall(page.read_text("utf-8"))]


@pytest.mark.parametrize("text", fenced("pred"), ids=lambda text: text[:30])
def test_models(text):
    assert predlang.parse(text).check() == ()


@pytest.mark.parametrize(
    "block", [x for x in fenced("sh") if x.startswith("pred")], ids=lambda text: text[:40]
)
def test_commands(pred, block):
    for line in block.splitlines():
        command, _, file = line.partition("#")[0].removeprefix("pred").partition(" > ")
        status, out, err = pred(command)
        assert status == 0, err
        if file:
            Path(file.strip()).write_text(out)


@pytest.mark.parametrize("code", fenced("python"), ids=lambda text: text[:30])
def test_python(code, tmp_path):
    (tmp_path / "example.py").write_text(code)
    assert len(runpy.run_path(tmp_path / "example.py")["result"].table) > 0


def test_the_errors_page_is_current():
    page = runpy.run_path(ROOT / "docs/make_errors.py")["page"]()
    assert (ROOT / "docs/errors.md").read_text("utf-8") == page


def test_ci_runs_the_readmes_test_command():
    (command,) = (block for block in fenced("sh", PAGES[:1]) if "pytest" in block)
    assert command in (ROOT / ".ci/run").read_text()
