"""How often the indirect method needs its fallback, and whether it solves as much as that of commit 59e9383.

Usage: python fallback.py BASELINE [COUNT [FIRST_SEED]], with the interpreter of an environment that has that commit.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from common import Study, markdown
from joblib import Parallel, delayed
from random_scenarios import draw, kind

PYTHONS = {"now": sys.executable, "before": os.path.abspath(sys.argv[1])}
COUNT, FIRST_SEED = (int(given) for given in (*sys.argv[2:], *(100, 14000)[len(sys.argv) - 2 :]))
TIME_LIMIT, SAME = 60, 1e-5


def run(seed: int, scenario: str, release: str) -> dict:
    """By the command, in a folder where it cannot import the other release."""
    options = ["--method", "indirect", "--time-limit", str(TIME_LIMIT), "--json"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(scenario, "utf-8")
        command, start = [PYTHONS[release], "-m", "smfe_ocp", "solve", "case.toml", *options], time.perf_counter()
        summary = json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=False).stdout)
    row = {"seed": seed, "kind": kind(seed), "release": release, "seconds": round(time.perf_counter() - start, 1)}
    least = summary.get("relaxed") or summary
    return row | {"status": summary["status"], "solver": summary.get("solver"), "objective": least["objective"]}


seeds = range(FIRST_SEED, FIRST_SEED + COUNT)
jobs = (delayed(run)(seed, draw(seed).to_toml(), release) for seed in seeds for release in PYTHONS)
table = pd.DataFrame(Parallel(-1, prefer="threads")(jobs))
now, before = (table[table.release == release].set_index("seed") for release in PYTHONS)
solved, was_solved = now.status == "converged", before.status == "converged"
excess = (now.objective - before.objective) / before.objective.abs().clip(lower=1e-15)


def listed(hits: pd.Series) -> str:
    return f"{hits.sum()}: {', '.join(map(str, hits.index[hits]))}" if hits.any() else "0"


counts = [
    ("Certified by the fixed point alone", (solved & (now.solver == "fixed_point")).sum(), f"{0.85 * COUNT:.0f}"),
    ("Certified with the fallback", solved.sum(), "as many as the baseline"),
    ("Certified by the baseline", was_solved.sum(), ""),
    ("Reported infeasible", (now.status == "infeasible").sum(), ""),
    ("Certified only by the baseline", listed(was_solved & ~solved), ""),
    ("J is lower than the baseline's", listed(excess < -SAME), ""),
    ("J is higher than the baseline's", listed(excess > SAME), ""),
]
study = Study("fallback")
study.report(
    f"The indirect method on the {COUNT} scenarios of the seeds {seeds[0]} to {seeds[-1]} of "
    f"`studies/random_scenarios.py`, on which nothing was tuned. The limit is {TIME_LIMIT} s a solve, with one solve a "
    f"core. The baseline is commit 59e9383, whose indirect method solved the NLP. Objectives within {SAME:g} count as "
    f"the same; where the best policy chatters, the relaxed J counts. Data: {study.table(table, 'cases')}.",
    markdown(pd.DataFrame(counts, columns=["Count", "Result", "Target"])),
)
