"""Runs the tasks of a long study on all cores, so that an interrupted study can go on where it stopped."""

import hashlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path

from joblib import Parallel, delayed


def fingerprint(files: Iterable[Path]) -> str:
    """Changes with the content of any of the files."""
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in sorted(files))).hexdigest()


def finished_rows(journal: Path, code: str) -> dict[tuple, dict]:
    lines = journal.read_text("utf-8").splitlines(keepends=True) if journal.exists() else []
    # The interruption may have cut the last line short.
    entries = [json.loads(line) for line in lines if line.endswith("\n")]
    return {tuple(entry["task"]): entry["row"] for entry in entries if entry["code"] == code}


def run_all(run: Callable[..., dict], tasks: list[tuple], journal: Path, code: str, jobs: int = -1) -> list[dict]:
    """The row `run(*task)` of each task. Rows in the journal are reused if they come from the same `code`."""

    def with_task(task: tuple) -> tuple[tuple, dict]:
        return task, run(*task)

    def line(task: tuple, row: dict) -> str:
        return json.dumps({"code": code, "task": task, "row": row}) + "\n"

    rows = finished_rows(journal, code)
    journal.parent.mkdir(exist_ok=True)
    journal.write_text("".join(line(task, row) for task, row in rows.items()), "utf-8")
    left = [task for task in tasks if task not in rows]
    parallel = Parallel(jobs, batch_size=1, return_as="generator_unordered")
    for done, (task, row) in enumerate(parallel(delayed(with_task)(task) for task in left), start=1):
        rows[task] = row
        with journal.open("a", encoding="utf-8") as file:
            file.write(line(task, row))
        print(f"{done} of {len(left)} runs", flush=True)
    return [rows[task] for task in tasks]
