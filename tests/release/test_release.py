"""What worked with a release still works, and gives the same numbers."""

import json
import runpy
import shutil
from functools import partial
from pathlib import Path

import pytest

import predlang

HERE = Path(__file__).parent
RECORD = runpy.run_path(HERE / "record.py")
RELEASES = sorted(path.parent for path in HERE.glob("*/commands.txt"))
COMMANDS = [(release, *x) for release in RELEASES for x in RECORD["commands"](release)]


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda x: x.name)
def test_flags_names_and_keywords(release):
    now = RECORD["surface"]()
    for name, ways in recorded(release, "surface").items():
        assert set(ways.split()) <= set(now[name].split()), name


@pytest.mark.parametrize(("release", "kind", "line"), COMMANDS, ids=[x[2][:50] for x in COMMANDS])
def test_commands(release, kind, line, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release / "files", tmp_path / "files"))
    check(release, kind, line)


def check(release, kind, line):
    if kind == "writes":  # the file of today must serve as the recorded one does
        written = line.split()[-1]
        Path(written).unlink()
        RECORD["output"](line)
        check(*next(x for x in COMMANDS if x[0] == release and x[2].split()[1] == written))
        return
    then, now = recorded(release, "results")[line], RECORD["result"](line)
    assert set(then["info"]) <= set(now["info"])
    assert [x for x in now["columns"] if x in then["columns"]] == [*then["columns"]]
    for name in then["columns"] if kind != "columns" else ():
        near = partial(pytest.approx, rel=float(kind), abs=1e-3 * float(kind))
        expected = [near(x) if isinstance(x, float) else x for x in then["columns"][name]]
        assert now["columns"][name] == expected, name


@pytest.mark.parametrize("path", sorted(HERE.glob("*/files/*.pred")), ids=lambda x: x.name)
def test_files_open_without_an_error(path):
    assert [x for x in predlang.check(path) if x.severity == "error"] == []
