"""The record of a sweep's finished cases, from which it resumes."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError
from ..report.folder import check_folder, figure_names
from ..report.summary import FORMAT_VERSION
from .rows import Row

JOURNAL = "cases.jsonl"


def _parse(content: bytes, path: Path) -> tuple[dict[str, Any], dict[int, Row]]:
    """The heading, and the rows by case. What follows the last newline was cut short, and does not count."""
    try:
        heading, *entries = (json.loads(line) for line in content.split(b"\n")[:-1])
        if heading["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: has format version {heading['format_version']}; upgrade smfe_ocp to read it")
        return heading, {entry["case"]: entry["row"] for entry in entries}
    except InputError:
        raise
    except (ValueError, LookupError, TypeError):
        raise InputError(f"{path}: is damaged, or is not the record of a sweep; choose another folder") from None


def read_journal(folder: Path) -> tuple[list[str], dict[int, Row]]:
    """The varied keys and the finished rows."""
    heading, rows = _parse((folder / JOURNAL).read_bytes(), folder / JOURNAL)
    return heading["keys"], rows


class Journal:
    """A heading that identifies the sweep, then one line of JSON a case."""

    def __init__(self, file: BinaryIO | None = None) -> None:
        self.rows: dict[int, Row] = {}
        self._file = file

    def add(self, case: int, row: Row) -> None:
        self.rows[case] = row
        self.write({"case": case, "row": row})

    def write(self, entry: dict[str, Any]) -> None:
        if self._file:
            try:
                self._file.write(json.dumps(entry, default=str).encode() + b"\n")
            except OSError as error:
                raise InputError(f"{self._file.name}: cannot be written to: {error.strerror}") from None


def _lock(file: BinaryIO, folder: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another sweep is writing there now") from None
        except OSError:
            pass  # some network file systems have no locks


@contextmanager
def open_journal(folder: Path | None, fingerprint: str, keys: list[str]) -> Iterator[Journal]:
    if folder is None:
        yield Journal()
        return
    check_folder(folder, JOURNAL, ["sweep.csv", *figure_names("sweep")])
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / JOURNAL, "a+b", buffering=0) as file:
        _lock(file, folder)
        journal = Journal(file)
        file.seek(0)
        content = file.read()
        if b"\n" in content:
            heading, journal.rows = _parse(content, folder / JOURNAL)
            if heading.get("fingerprint") != fingerprint:
                raise InputError(
                    f"{folder}: holds a different sweep (other scenarios, values or options); choose another folder"
                )
        file.truncate(content.rfind(b"\n") + 1)
        if b"\n" not in content:
            journal.write({"format_version": FORMAT_VERSION, "fingerprint": fingerprint, "keys": keys})
        yield journal
        os.fsync(file.fileno())
