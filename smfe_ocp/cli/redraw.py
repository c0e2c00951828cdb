"""Drawing the figures of a folder of results, of whichever kind."""

import os
from pathlib import Path

from ..errors import InputError
from ..report import storage
from ..report.folder import check_format, figure_bytes, write_files
from ..sweeps.journal import JOURNAL, read_journal
from ..sweeps.run import as_table, sweep_figures


def redraw(folder: Path, figure_format: str) -> list[Path]:
    check_format(figure_format)
    files: dict[str, bytes] = {}
    if os.path.exists(folder / JOURNAL):
        keys, rows = read_journal(folder)
        if not rows or len(keys) > 2:
            raise InputError(f"{folder}: a sweep is drawn if it has finished cases and varies one key or two")
        files |= sweep_figures(as_table(rows), keys, figure_format)
    if os.path.exists(folder / storage.COMPARISON):
        files[f"comparison.{figure_format}"] = figure_bytes(storage.load_comparison(folder).plot(), figure_format)
    elif not files or os.path.exists(folder / storage.SOLUTION):
        files |= storage.solution_figures(storage.load(folder), figure_format)
    write_files(folder, files)
    return [folder / name for name in files]
