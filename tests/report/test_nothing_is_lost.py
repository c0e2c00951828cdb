"""Saving that fails, and saved files that are damaged."""

import copy
import errno
import itertools
import json
import os
import shutil
from pathlib import Path

import pytest
from support import strict_json

import smfe_ocp as smfe
from smfe_ocp.report import folder as writing
from smfe_ocp.report.storage import load_comparison

SAVED = Path(__file__).parents[1] / "promises/saved-59e9383"
FIT = "fit school --data school --observe in_bed=current:I --policy none --estimate disease.transmission_rate"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def fail_at(monkeypatch, name, number=0):
    """As on a full disk, from this call of a function of `os` on."""
    real, calls = getattr(os, name), itertools.count()

    def failing(*arguments, **options):
        if next(calls) >= number:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments, **options)

    monkeypatch.setattr(os, name, failing)


@pytest.fixture
def _no_figures(monkeypatch):
    monkeypatch.setattr("smfe_ocp.report.figures.style.figure_bytes", lambda *_: b"figure")


@pytest.mark.parametrize("number", range(4))
@pytest.mark.parametrize("function", ["fsync", "replace", "rename", "mkdir"])
def test_a_folder_is_wholly_old_or_wholly_new(tmp_path, monkeypatch, function, number):
    writing.write_files(tmp_path, dict.fromkeys(["a", "in/b", "in/c", "stale"], b"old"))
    before, new = contents(tmp_path), dict.fromkeys(["a", "in/b", "in/c", "more/d"], b"new")
    fail_at(monkeypatch, function, number)
    try:
        writing.write_files(tmp_path, new, stale=["stale"])
    except smfe.InputError:
        expected = before
    else:
        expected = {tmp_path / name: content for name, content in (new | {"in": False, "more": False}).items()}
    assert contents(tmp_path) == expected


@pytest.mark.usefixtures("_no_figures")
@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("solve --starts 1", "objective"),
        ("compare --starts 1", "agree"),
        ("sensitivity --starts 1", "sensitivities"),
        ("sweep --vary budget=1 --starts 1", "rows"),
        (FIT, "estimates"),
    ],
)
@pytest.mark.parametrize("function", ["fsync", "mkdir"])
def test_the_answer_is_printed_when_it_cannot_be_saved(cli, monkeypatch, command, key, function):
    import smfe_ocp.report.figures.style  # noqa: F401, since Matplotlib makes folders as it is imported

    fail_at(monkeypatch, function)
    result = cli(*command.split(), "--out", "new/run", "--json")
    summary = strict_json(result.stdout)
    assert (result.exit_code, summary.get("status", "converged")) == (4, "converged")
    assert summary[key]
    assert "No space left" in summary["not_saved"]
    assert "not saved" in result.stderr
    assert {path.name for path in contents(".")} <= ({"new", "run", "cases.jsonl"} if "sweep" in command else set())


@pytest.mark.usefixtures("_no_figures")
def test_a_comparison_that_fails_late_leaves_the_old_one_whole(cli, monkeypatch):
    shutil.copytree(SAVED / "comparison", "run")
    before = contents("run")
    fail_at(monkeypatch, "replace", 10)
    result = cli("compare", "--starts", 1, "--out", "run")
    assert "0.005976697" in result.stdout
    assert "Saved in" not in result.stdout
    assert contents("run") == before


def test_files_are_not_made_in_a_folder_that_only_its_owner_may_read(tmp_path, monkeypatch):
    modes, real = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: (modes.append(mode), real(path, mode)))
    writing.write_files(tmp_path, {"a": b""})
    assert modes == [0o777]


def damaged_copies(value):
    """With one entry missing or of another type, in the first entry of each list."""
    yield from (None, "text", [], {}, -1e300)
    for key in value if isinstance(value, dict) else [0] if isinstance(value, list) and value else ():
        without = copy.copy(value)
        del without[key]
        yield without
        for damaged in damaged_copies(value[key]):
            changed = copy.copy(value)
            changed[key] = damaged
            yield changed


def test_a_damaged_fit_opens_whole_or_gets_a_message(tmp_path):
    messages = []
    for damaged in damaged_copies(json.loads((SAVED / "fit/fit.json").read_text())):
        (tmp_path / "fit.json").write_text(json.dumps(damaged))
        try:
            fit = smfe.load(tmp_path)
        except smfe.InputError as error:
            messages.append(str(error))
        else:
            assert str(fit) and repr(fit) and len(fit.table) == fit.summary()["observations"] == 14  # noqa: PT018
    assert len(messages) > 300
    assert all("fit.json: is damaged" in message for message in messages)


@pytest.mark.parametrize("text", ["", '{"format_version": 1', "[" * 100_000, "\udcff"], ids=range(4))
def test_a_fit_that_is_no_json(cli, tmp_path, text):
    (tmp_path / "fit.json").write_text(text, errors="surrogateescape")
    result = cli("plot", tmp_path)
    assert (result.exit_code, "fit.json: is damaged" in result.stderr) == (2, True)


def test_other_damaged_files(cli, tmp_path):
    shutil.copytree(SAVED / "comparison", "both")
    saved = json.loads(Path("both/comparison.json").read_text())
    saved["violations"]["gaps"].pop()
    Path("both/comparison.json").write_text(json.dumps(saved))
    with pytest.raises(smfe.InputError, match="damaged at violations: its lists differ in length"):
        load_comparison(Path("both"))
    text = (SAVED / "sensitivities/sensitivities.json").read_text()
    (tmp_path / "sensitivities.json").write_text(text.replace('"value"', '"worth"', 1))
    assert "is damaged at sensitivities." in cli("plot", tmp_path).stderr
