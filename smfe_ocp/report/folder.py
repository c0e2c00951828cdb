"""Writing into a folder of results without ever losing what is there."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ..base.errors import InputError
from ..base.runtime import held_signals
from ..tables.text import as_cell

if TYPE_CHECKING:
    import pandas as pd

FIGURE_FORMATS = ("png", "pdf")


def check_format(figure_format: str) -> None:
    if figure_format not in FIGURE_FORMATS:
        raise InputError(f"figure format: must be {' or '.join(FIGURE_FORMATS)}, not {figure_format!r}")


def figure_names(*stems: str) -> list[str]:
    return [f"{stem}.{extension}" for stem in stems for extension in FIGURE_FORMATS]


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8, marked as such if it is more than ASCII so that spreadsheets read it right, and free of formulas."""
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[name] = table[name].map(lambda value: as_cell(value) if isinstance(value, str) else value)
    text = safe.to_csv(index=False, header=[as_cell(str(name)) for name in table], lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def check_folder(folder: Path, marker: str, names: Iterable[str]) -> None:
    """Raise unless these files can be written. Without `marker`, a file of such a name is not ours to replace."""
    if "\0" in str(folder):
        raise InputError(f"{str(folder)!r}: is not a valid name for a folder")
    try:
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{folder}: cannot hold results, because {existing} is a file")
        with tempfile.TemporaryDirectory(dir=existing, prefix=".writing-") as trial:
            os.makedirs(
                Path(trial, *(part for part in folder.relative_to(existing).parts if part != "..")), exist_ok=True
            )
        for name in (marker, *names):
            if (folder / name).is_dir() or ((folder / name).exists() and not (folder / marker).exists()):
                raise InputError(
                    f"{folder}: already holds {name}, which a run of this kind did not write; choose another folder"
                )
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to: {error.strerror}") from None


def write_files(folder: Path, files: Mapping[str, bytes], stale: Iterable[str] = ()) -> None:
    """Write everything aside, and only then move it into place, in order, and drop the `stale` files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as aside:
            for name, content in files.items():
                with open(Path(aside, name), "wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            with held_signals():
                for name in files:
                    os.replace(Path(aside, name), folder / name)
                for name in set(stale) - set(files):
                    (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to: {error.strerror}") from None
