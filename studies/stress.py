"""The stress study: random scenarios by both methods, with every answer checked against the others."""

import time

import pandas as pd
from common import Study, markdown
from independent_check import replay_error
from joblib import Parallel, delayed
from random_scenarios import draw

import smfe_ocp as smfe

SCENARIOS, TIME_LIMIT, SAME = 300, 90, 1e-5
RUNS = {"direct": {}, "indirect": {"method": "indirect"}, "wide": {"starts": 10}}


def case(seed: int) -> dict:
    row = {"seed": seed}
    for name, options in RUNS.items():
        if name == "wide" and seed % 6:
            continue
        start = time.perf_counter()
        try:
            solution = smfe.solve(draw(seed), time_limit=TIME_LIMIT if name == "direct" else TIME_LIMIT / 6, **options)
        except smfe.SolveError as error:
            status = "not_applicable" if "only the direct" in str(error) else error.status
            row |= {f"{name}_status": status, f"{name}_message": str(error).split(". ")[0]}
        except Exception as error:  # a crash is a finding too
            row |= {f"{name}_status": "crashed", f"{name}_message": repr(error)}
        else:
            row |= {f"{name}_status": "certified", f"{name}_objective": solution.objective}
            row[f"{name}_seconds"], row[f"{name}_optima"] = (
                round(time.perf_counter() - start, 2),
                len(solution.local_optima),
            )
            if name != "wide":
                row[f"{name}_replay"] = replay_error(solution)
    return row


table = pd.DataFrame(Parallel(-1, batch_size=1, verbose=5)(delayed(case)(seed) for seed in range(SCENARIOS)))
best = table[[f"{name}_objective" for name in RUNS]].min(axis=1)
feasible = (table.direct_status != "infeasible") | best.notna()
applies = feasible & (table.indirect_status != "not_applicable")
agrees = (table.indirect_objective / table.direct_objective - 1).abs() <= SAME

problems = []
for name in ("direct", "indirect"):
    excess, replay = table[f"{name}_objective"] / best - 1, table[f"{name}_replay"]
    failed = (applies if name == "indirect" else feasible) & (table[f"{name}_status"] != "certified")
    problems += [(seed, name, "no answer", table[f"{name}_message"][seed]) for seed in table.seed[failed]]
    problems += [
        (seed, name, "not the best optimum", f"J is {excess[seed]:.2%} above the best")
        for seed in table.seed[excess > SAME]
    ]
    problems += [
        (seed, name, "inaccurate", f"the replay differs by {replay[seed]:.1e}") for seed in table.seed[replay > SAME]
    ]
problems = pd.DataFrame(problems, columns=["Seed", "Method", "Kind", "Detail"])


def share(hits: pd.Series, among: pd.Series) -> str:
    return f"{(hits & among).sum()} of {among.sum()} ({(hits & among).sum() / among.sum():.2%})"


def count(kind: str) -> str:
    found = problems[problems.Kind == kind].Method
    return f"direct {(found == 'direct').sum()}, indirect {(found == 'indirect').sum()}"


counts = {
    "Reported infeasible": f"{(~feasible).sum()} of {len(table)}",
    "Direct certifies, of the feasible (target 99%)": share(table.direct_status == "certified", feasible),
    "Indirect agrees, where it applies (target 90%)": share(agrees, applies),
    "Certified but inaccurate (target 0)": count("inaccurate"),
    "Certified but not the best optimum known (target 0)": count("not the best optimum"),
    "Several optima reported by the direct search": share(table.direct_optima > 1, feasible),
    "Largest error in the replay": f"{table[['direct_replay', 'indirect_replay']].max().max():.1e}",
    "Seconds a direct solve: median, 90th percentile, longest": ", ".join(
        f"{seconds:.1f}" for seconds in table.direct_seconds.quantile([0.5, 0.9, 1])
    ),
}
study = Study("stress")
study.report(
    f"{SCENARIOS} scenarios from `studies/random_scenarios.py`, each solved with the defaults by the direct method "
    f"(time limit {TIME_LIMIT} s), by the indirect one, and for every sixth seed by the direct one "
    f"from {RUNS['wide']['starts']} starts "
    f"({TIME_LIMIT / 6:g} s each). An answer is inaccurate if separately written code that plays its policy out again "
    f"differs by more than {SAME:g}, and not the best if another run certifies a J that is lower by more than that. "
    f"Data: {study.table(table.drop(columns=[c for c in table if c.endswith('message')]), 'cases')}.",
    markdown(pd.DataFrame(counts.items(), columns=["Count", "Result"])),
    "Every failure:",
    markdown(problems),
)
