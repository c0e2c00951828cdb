"""The benchmark: this library beside what a user would write otherwise, in one run.

Usage: python benchmark.py PYTHON, where PYTHON is the interpreter of an environment that has YAPSS.
"""

import cProfile
import json
import os
import platform
import pstats
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
import psutil
from common import ROOT, fill_section, markdown

import smfe_ocp as smfe

PEERS = {
    "solve_bvp": [sys.executable, str(ROOT / "studies/peers/with_solve_bvp.py")],
    "YAPSS": [sys.argv[1], str(ROOT / "studies/peers/with_yapss.py")],
}
COMMAND = [sys.executable, "-m", "smfe_ocp"]
STAGES = {
    "IPOPT": ["ipopt.minimise"],
    "Certificate": ["certificate.certify"],
    "Error estimate and new mesh": ["accuracy.assess", "accuracy.finer_mesh"],
    "First guesses": ["rough.rough_equilibrium", "rough.first_mesh"],
}
BUDGETS, ROUNDS = np.linspace(0.98, 1.02, 9), 5


def process(command: list[str]) -> tuple[float, float, str]:
    """Seconds, peak megabytes and output. Memory is sampled, since the kernel's peak includes this process's."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        child, peak = psutil.Popen(command, stdout=output), 0
        while child.poll() is None:
            peak = max(peak, child.memory_info().rss)
            time.sleep(0.005)
        seconds = time.perf_counter() - start
        if child.returncode:
            raise SystemExit(f"{command} failed")
        output.seek(0)
        return seconds, peak / 2**20, output.read()


def peer(name: str, cases: list[dict]) -> pd.DataFrame:
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(cases, file)
        file.flush()
        return pd.DataFrame(json.loads(process([*PEERS[name], file.name])[2].splitlines()[-1]), dtype=float)


def ours(budgets: np.ndarray, **options) -> pd.DataFrame:
    rows = []
    for budget in budgets:
        start = time.perf_counter()
        objective = smfe.solve(smfe.Scenario(budget=budget), **options).objective
        rows.append({"objective": objective, "seconds": time.perf_counter() - start})
    return pd.DataFrame(rows)


def profile(**options) -> list[str]:
    """The share of each of STAGES in a further solve, and of the rest."""
    with cProfile.Profile() as profiler:
        ours(BUDGETS, **options)
    stats = pstats.Stats(profiler).stats
    seconds = {f"{Path(file).stem}.{name}": entry[3] for (file, _, name), entry in stats.items()}
    shares = [sum(seconds[name] for name in names) / seconds["api.solve"] for names in STAGES.values()]
    return [f"{share:.0%}" for share in (*shares, 1 - sum(shares))]


def for_peer(s: smfe.Scenario) -> dict:
    bar, m, K, bounds = ([value for _, value in table][:4] for table in (s.recommended, s.prices, s.weights, s.bounds))
    case = dict(zip(("beta", "gamma", "eta", "c"), (value for _, value in s.disease), strict=True))
    case |= dict(zip(("lower", "upper"), zip(*bounds, strict=True), strict=True))
    case |= {"T": s.horizon, "b0": s.budget, "p0": [s.initial.susceptible, s.initial.infected, s.initial.recovered]}
    case |= {"bar": bar, "m": m, "K": K, "Kp": s.weights.prevalence, "Kb": s.weights.deficit}
    return case | {"deficit": s.limits.deficit, "cap": s.limits.prevalence, "fine": True}


def with_groups(count: int) -> smfe.Scenario:
    """Age bands that mix most with their neighbours."""
    age = np.linspace(0, 1, count)
    groups = [
        {"name": f"g{k}", "population": 1, "severity": 0.2 * 25**a, "disease.infection_cost": 0.3 * 13**a}
        for k, a in enumerate(age)
    ]
    contacts = 0.2 + np.exp(-5 * np.abs(age - age[:, None]))
    return smfe.Scenario(groups=groups, mixing={"contacts": contacts}, weights={"prevalence": 0.05})


# Rounds interleave the contenders, so that a busy moment of the machine is shared among them.
exact = np.array([smfe.solve(smfe.Scenario(budget=budget), tolerance=1e-9).objective for budget in BUDGETS])
repeated = {
    "direct, one start": lambda: ours(BUDGETS, starts=1),
    "direct, every start": lambda: ours(BUDGETS),
    "indirect, one start": lambda: ours(BUDGETS, method="indirect", starts=1),
    "indirect, every start": lambda: ours(BUDGETS, method="indirect"),
    "Algorithm 1": lambda: ours(BUDGETS[4:5], method="algorithm1").set_axis([4]),
    **{
        name: lambda name=name: peer(name, [{}] + [{"b0": b} for b in BUDGETS])[1:].reset_index(drop=True)
        for name in PEERS
    },
}
processes = {"direct, every start": [*COMMAND, "solve", "--json"], **PEERS}
runs, starts = {name: [] for name in repeated}, {name: [] for name in processes}
for _ in range(ROUNDS):
    for name, run in repeated.items():
        runs[name].append(run())
    for name, command in 2 * list(processes.items()):
        starts[name].append(process(command)[0])
solve = {name: pd.concat(frames).seconds.median() for name, frames in runs.items()}
error = {name: (frames[0].objective / exact[frames[0].index] - 1).abs().max() for name, frames in runs.items()}
whole = {name: median(seconds) for name, seconds in starts.items()}

sweep = {jobs: process([*COMMAND, "sweep", "--vary", "budget=0.8:1.6:1000", "--jobs", str(jobs)]) for jobs in (1, 2)}
few_cases = process([*COMMAND, "sweep", "--vary", "budget=0.8:1.6:100", "--jobs", "1"])
small, large = (process([*COMMAND, "solve", "--json", "--starts", "1", "--intervals", str(n)]) for n in (1000, 10_000))
few, many = (smfe.solve(with_groups(count)).seconds for count in (4, 16))
imported = subprocess.run(
    [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
).stderr
heavy = [name for name in ("casadi", "pandas", "scipy", "matplotlib") if f" {name}\n" in imported]

direct, indirect = solve["direct, one start"], solve["indirect, one start"]
targets = [
    (
        "`solve --json` as a process, over the `solve_bvp` script",
        whole["direct, every start"] / whole["solve_bvp"],
        "≤",
        1,
    ),
    ("A further `solve(starts=1)`: YAPSS over ours", solve["YAPSS"] / direct, "≥", 3),
    ("A further `solve(starts=1)`: `solve_bvp` over ours", solve["solve_bvp"] / direct, "≥", 1),
    ("A case of a 1,000-case sweep on 2 cores, over a YAPSS solve", sweep[2][0] / 1000 / solve["YAPSS"], "≤", 1),
    ("That sweep: 1 worker over 2", sweep[1][0] / sweep[2][0], "≥", 1.7),
    ("Algorithm 1 over the indirect solver, one start each", solve["Algorithm 1"] / indirect, "≥", 10),
    (
        "Algorithm 1 over the indirect solver with every start",
        solve["Algorithm 1"] / solve["indirect, every start"],
        "≥",
        10,
    ),
    ("Time of a process, 10,000 over 1,000 intervals", large[0] / small[0], "≤", 13),
    ("Memory of that process, 10,000 over 1,000 intervals", large[1] / small[1], "≤", 10),
    ("Exponent of time in the groups, from 4 to 16", np.log(many / few) / np.log(4), "≤", 2.5),
    ("Heavy libraries that `--help` imports", len(heavy), "≤", 0),
]

names = [line.split()[0] for line in process([*COMMAND, "scenarios"])[2].splitlines()]
scenarios = {name: s for name in names if not (s := smfe.Scenario.load(name)).groups and not s.limits.revision_interval}
best = pd.Series({name: smfe.solve(s, tolerance=1e-8).objective for name, s in scenarios.items()})
answers = {name: peer(name, list(map(for_peer, scenarios.values()))).objective for name in PEERS}
for method in ("direct", "indirect", "algorithm1"):
    usable = [s for s in scenarios.values() if method != "algorithm1" or s.limits == smfe.Scenario().limits]
    found = iter(smfe.sweep(usable, method=method, time_limit=20).objective)
    answers[method] = [next(found) if s in usable else np.nan for s in scenarios.values()]
gaps = pd.DataFrame(answers).set_axis(best.index).div(best, axis=0) - 1
verdicts = gaps.map(lambda gap: "no answer" if np.isnan(gap) else "right" if abs(gap) <= 1e-5 else f"off by {gap:+.0e}")

cpuinfo = Path("/proc/cpuinfo")
named = re.search(r"model name\s*: (.*)", cpuinfo.read_text() if cpuinfo.exists() else "")
processor, memory = named[1] if named else platform.processor(), psutil.virtual_memory().total / 2**30
timings = [
    (name, f"{1000 * solve[name]:.0f}", f"{whole[name]:.2f}" if name in whole else "", f"{error[name]:.0e}")
    for name in solve
]
met = [
    (work, f"{value:.2f}", f"{sign} {goal}", "yes" if (value <= goal if sign == "≤" else value >= goal) else "**no**")
    for work, value, sign, goal in targets
]
sections = [
    f"Hardware: {processor}, {os.cpu_count()} cores, {memory:.0f} GiB; Python {platform.python_version()}.",
    markdown(
        pd.DataFrame(timings, columns=["Paper's case", "A further solve (ms)", "A process (s)", "Largest error of J"])
    ),
    markdown(pd.DataFrame(met, columns=["Ratio", "Measured", "Target", "Met"])),
    f"The sweep takes {sweep[2][0]:.0f} s on 2 workers. On one it peaks at {sweep[1][1]:.0f} MB, against "
    f"{few_cases[1]:.0f} MB for 100 cases. 10,000 intervals take {large[0]:.0f} s and {large[1]:.0f} MB. "
    f"4 groups take {few:.1f} s and 16 take {many:.1f} s.",
    "Where a further direct solve spends its time, by cProfile:",
    markdown(pd.DataFrame({"Stage": [*STAGES, "The rest"], "One start": profile(starts=1), "Every start": profile()})),
    "Which built-in scenarios each method gets right, to 1e-5 of J:",
    markdown(verdicts.rename_axis("Scenario").reset_index()),
]
fill_section(ROOT / "docs/performance.md", "benchmark", "\n\n".join(sections))
