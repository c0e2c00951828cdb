"""The benchmark: this library beside an earlier release and what a user would write otherwise, in one run.

Usage: python benchmark.py YAPSS BASELINE, the interpreters of environments that have YAPSS and commit 59e9383.
"""

import cProfile
import os
import pstats
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import geometric_mean, median

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from common import ROOT, fill_section, markdown
from measuring import hardware, process, run_cases, seconds
from peers import fit_with_scipy
from scipy.stats import gamma

import smfe_ocp as smfe

SCRIPTS = ROOT / "studies/peers"
PYTHONS = {"YAPSS": os.path.abspath(sys.argv[1]), "before": os.path.abspath(sys.argv[2]), "now": sys.executable}
PEERS = {
    "solve_bvp": [sys.executable, str(SCRIPTS / "with_solve_bvp.py")],
    "YAPSS": [PYTHONS["YAPSS"], str(SCRIPTS / "with_yapss.py")],
}
RELEASES = {name: [PYTHONS[name], str(SCRIPTS / "with_this_package.py")] for name in ("before", "now")}
HARD = ["waning-year", "first-cases", "lockdown", "small-budget", "costly-vaccine"]
EASY = ["paper", "ample-budget", "feared-disease", "hospital-cap", "no-deficit", "scarce-vaccine", "short-horizon"]
BEYOND_THE_PEERS = ["three-ages", "weekly-revision"]
# The baseline cannot state these.
WITH_LEVERS = ["altruism", "contact-tax", "one-guideline", "schools", "testing", "tiers", "tuberculosis"]
STAGES = {
    "Exploring": ["search._explore"],
    "Solving at order 8": ["local.local_minimum", "nlp.finished"],
    "Error estimate and new mesh": ["passes._judged", "passes._next_guess"],
    "Certificate": ["integration.integrate", "certificate.certify"],
    "Curvature": ["examination.second_order"],
}
BUDGETS, ROUNDS = np.linspace(0.98, 1.02, 9), 4
BETA, GAMMA, FEAR = "disease.transmission_rate", "disease.recovery_rate", "disease.infection_cost"


def with_groups(count: int) -> smfe.Scenario:
    """Age bands that mix most with their neighbours."""
    age = np.linspace(0, 1, count)
    groups = [
        {"name": f"g{k}", "population": 1, "severity": 0.2 * 25**a, "disease.infection_cost": 0.3 * 13**a}
        for k, a in enumerate(age)
    ]
    contacts = 0.2 + np.exp(-5 * np.abs(age - age[:, None]))
    return smfe.Scenario(groups=groups, mixing={"contacts": contacts}, weights={"prevalence": 0.05})


def with_draws(count: int, **limits: float) -> smfe.Scenario:
    """The paper's case with three keys that are log-normal, with deviations of 20%, 10% and 40%."""
    values = [0.5, 0.08, 1.0] * np.exp([0.2, 0.1, 0.4] * np.random.default_rng(2030).standard_normal((count, 3)))
    return smfe.Scenario(draws=pd.DataFrame(values, columns=[BETA, GAMMA, FEAR]), limits=limits)


@contextmanager
def saved(scenario: smfe.Scenario) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "scenario.toml").write_text(scenario.to_toml())
        yield str(path)


def for_peer(s: smfe.Scenario) -> dict:
    bar, m, K, bounds = ([value for _, value in table][:4] for table in (s.recommended, s.prices, s.weights, s.bounds))
    case = dict(zip(("beta", "gamma", "eta", "c"), (value for _, value in s.disease), strict=False))
    case |= dict(zip(("lower", "upper"), zip(*bounds, strict=True), strict=True))
    case |= {"T": s.horizon, "b0": s.budget, "p0": [s.initial.susceptible, s.initial.infected, s.initial.recovered]}
    case |= {"bar": bar, "m": m, "K": K, "Kp": s.weights.prevalence, "Kb": s.weights.deficit}
    return case | {"deficit": s.limits.deficit, "cap": s.limits.prevalence}


def against_the_baseline() -> pd.DataFrame:
    """Rounds interleave the releases, and the fastest counts, since other work on the host only ever adds time."""
    cases = {name: {"scenario": name, "options": {}, "repeats": 2 if name in HARD else 5} for name in HARD + EASY}
    cases |= {name: {"scenario": name, "options": {}, "repeats": 5} for name in BEYOND_THE_PEERS}
    cases["paper, one start"] = {"scenario": "paper", "options": {"starts": 1}, "repeats": 9}
    runs = [{name: run_cases(run, list(cases.values())) for name, run in RELEASES.items()} for _ in range(ROUNDS)]
    table = pd.DataFrame({name: np.min([run[name].seconds for run in runs], axis=0) for name in RELEASES}, cases)
    table["objective"] = runs[0]["now"].objective.to_numpy()
    with saved(with_groups(16)) as path:
        for name, run in RELEASES.items():
            case = {"scenario": path, "options": {}, "repeats": 1}
            first, further = np.min([run_cases(run, [case, case]).seconds for _ in range(ROUNDS)], axis=0)
            table.loc["16 groups, first solve", name], table.loc["16 groups", name] = first, further
    return table


def indirect_seconds() -> pd.Series:
    """Of each release, for all built-ins together that both have."""
    names = sorted({path.stem for path in (ROOT / "smfe_ocp/scenario/builtin").glob("*.toml")} - set(WITH_LEVERS))
    cases = [{"scenario": name, "options": {"method": "indirect"}, "repeats": 2} for name in names]
    runs = [{name: run_cases(run, cases).seconds for name, run in RELEASES.items()} for _ in range(ROUNDS // 2)]
    return pd.Series({name: np.min([run[name] for run in runs], axis=0).sum() for name in RELEASES})


def cheapest_right(name: str, objectives: pd.Series) -> pd.Series:
    """A peer's seconds for each scenario, at the cheaper of its two settings that gives J to 1e-5; else NaN."""
    cases = {scenario: for_peer(smfe.Scenario.load(scenario)) for scenario in objectives.index}
    right = []
    for fine in (False, True):
        left = objectives
        for _ in range(ROUNDS):
            found = run_cases(PEERS[name], [{}, *(cases[key] | {"fine": fine} for key in left.index)])[1:]
            found = found.set_axis(left.index)
            left = left[(found.objective / left - 1).abs() <= 1e-5]
            right.append(found.seconds[left.index])
    return pd.concat(right, axis=1).min(axis=1).reindex(objectives.index)


def profile(scenario: str | smfe.Scenario, **options) -> list[str]:
    """The share of each of STAGES in a further solve, and of the rest."""
    smfe.solve(scenario, **options)
    with cProfile.Profile() as profiler:
        smfe.solve(scenario, **options)
    spent = {f"{Path(file).stem}.{name}": entry[3] for (file, _, name), entry in pstats.Stats(profiler).stats.items()}
    shares = [sum(spent.get(name, 0.0) for name in names) / spent["solve.solve"] for names in STAGES.values()]
    return [f"{share:.0%}" for share in (*shares, 1 - sum(shares))]


def school_fits() -> tuple[float, float]:
    """Our seconds and SciPy's, for the same estimates and intervals from the same guess."""
    counts = smfe.read_series("school").to_numpy()

    def ours() -> np.ndarray:
        fit = smfe.fit("school", "school", {"in_bed": "current:I"}, [BETA, GAMMA], "none")
        return np.array([list(row.values()) for row in fit.estimates.values()])

    def theirs() -> np.ndarray:
        return fit_with_scipy.fit(counts, 763, [1.0, 0.3, 10.0])

    np.testing.assert_allclose(ours(), theirs(), rtol=5e-3)
    return seconds(ours), seconds(theirs, repeats=1)


def year_of_counts() -> float:
    """The seconds for four keys, with their intervals and that of the dispersion."""
    truth = {BETA: 0.3, FEAR: 3.0, "disease.waning_rate": 0.005, "initial.infected": 1e-4}
    town = smfe.Scenario(horizon=365, population=1e6).replace(truth)
    means = town.population * smfe.evaluate(town, "none").at(range(1, 366)).p_I.to_numpy()
    counts = pd.Series(np.random.default_rng(0).negative_binomial(20, 20 / (20 + means)), range(1, 366))
    guess = town.replace({key: 2 * value for key, value in truth.items()})
    return seconds(lambda: smfe.fit(guess, counts, "current:I", list(truth), "none"), repeats=1)


def year_of_cases_and_deaths() -> float:
    """The seconds for six keys, seven weekdays and a delay, with intervals."""
    truth = {BETA: 0.3, FEAR: 3.0, "initial.infected": 1e-4}
    town = smfe.Scenario(horizon=365, population=1e6, start_date="2021-01-03").replace(truth)
    course = smfe.evaluate(town, "none").at(range(366))
    new = -town.population * np.diff(course.p_S)
    delay = np.diff(gamma((16 / 7) ** 2, scale=7**2 / 16).cdf(np.arange(366) - 0.5))
    means = {
        "cases": 0.2 * new * np.resize([0.7, 1.1, 1.1, 1.1, 1.2, 1.0, 0.8], 365),
        "deaths": 0.02 * np.convolve(new, delay)[:365],
    }
    rng = np.random.default_rng(0)
    counts = pd.DataFrame({name: rng.negative_binomial(20, 20 / (20 + mean)) for name, mean in means.items()})
    guess = town.replace({key: 2 * value for key, value in truth.items()})
    truth |= {"reporting.cases": 0.2, "reporting.deaths": 0.02, "delay.deaths": 16}

    def fit() -> None:
        observed, options = dict.fromkeys(means, "new:I"), {"delay": {"deaths": (10, 7)}, "weekday": "cases"}
        found = smfe.fit(guess, counts.set_axis(course.date[1:]), observed, list(truth), "none", **options).estimates
        assert all(found[key]["low"] / 1.1 < value < 1.1 * found[key]["high"] for key, value in truth.items())

    return seconds(fit, repeats=1)


def first_solve(name: str) -> float:
    """By the slower method, in a process of its own, so that deriving the equations counts."""
    cases = [{"scenario": name, "options": {"method": method}, "repeats": 1} for method in ("direct", "indirect")]
    return max(min(run_cases(RELEASES["now"], [case]).seconds[0] for _ in range(2)) for case in cases)


def year_of_tiers(limits: dict) -> float:
    """Three tiers over 26 fortnights, with vaccination and the guideline for the recovered free."""
    keys = {"horizon": 364, "budget": 5, "initial.infected": 0.002, "weights.prevalence": 0.01 if limits else 3}
    keys |= {"disease": {"transmission_rate": 0.36, "recovery_rate": 0.125, "waning_rate": 0.005}, "limits": limits}
    keys |= {"bounds.recovered": [0, 1], "bounds.vaccination": [0, 0.004], "recommended.vaccination": 0.002}
    return smfe.solve(smfe.Scenario.load("tiers").replace(keys)).seconds


def simulation(name: str) -> float:
    solution = smfe.solve(name)
    return seconds(lambda: smfe.simulate(solution, people=10**6, runs=200), repeats=1)


def cost_of_sensitivities(name: str) -> float:
    solution = smfe.solve(name)
    return seconds(lambda: smfe.sensitivity(solution)) / seconds(lambda: smfe.solve(name))


releases, indirect = against_the_baseline(), indirect_seconds()
peers = pd.DataFrame({name: cheapest_right(name, releases.objective[HARD + EASY]) for name in PEERS})
further = {
    name: run_cases(run, [{}] + [{"b0": b} for b in BUDGETS]).seconds[1:].median() for name, run in PEERS.items()
}
commands = {name: [PYTHONS[name], "-m", "smfe_ocp", "solve", "--json"] for name in RELEASES} | PEERS
starts = [{name: process(command).seconds for name, command in commands.items()} for _ in range(2 * ROUNDS + 1)]
whole = {name: median(each[name] for each in starts) for name in commands}
large = process([*commands["now"], "--starts", "1", "--intervals", "10000"], watch_memory=True)
with saved(with_groups(64)) as bands:
    widest = process([*commands["now"], bands], watch_memory=True)
with saved(with_draws(1000)) as draws:
    most_draws = process([*commands["now"], draws], watch_memory=True)
under_a_risk = smfe.solve(with_draws(200, prevalence=0.12, risk=0.1)).seconds
profiles = {"paper, one start": profile("paper", starts=1)} | {name: profile(name) for name in ("paper", *HARD[:2])}
our_fit, scipy_fit = school_fits()

now, before = releases["now"], releases["before"]
slowdown = (now / before)[HARD + EASY + BEYOND_THE_PEERS]
one_start, over_yapss = now["paper, one start"], (peers.YAPSS / now).dropna()
curvature = float(profiles["paper"][list(STAGES).index("Curvature")].removesuffix("%")) / 100
targets = [
    ("The paper's case: now over the baseline", slowdown["paper"], "≤", 1),
    (f"The built-in that slowed most, `{slowdown.idxmax()}`: now over the baseline", slowdown.max(), "≤", 1.1),
    ("The geometric mean of the built-ins: now over the baseline", geometric_mean(slowdown), "≤", 1),
    ("The five hard built-ins together: the baseline over now", before[HARD].sum() / now[HARD].sum(), "≥", 3),
    *(
        (f"{name}: the baseline over now", before[name] / now[name], "≥", 2)
        for name in ("16 groups, first solve", "16 groups")
    ),
    ("The indirect method on their common built-ins: now over the baseline", indirect.now / indirect.before, "≤", 1),
    ("Built-ins that YAPSS gets right, geometric mean: YAPSS over ours", geometric_mean(over_yapss), "≥", 2),
    ("`solve --json` as a process, over the `solve_bvp` script", whole["now"] / whole["solve_bvp"], "≤", 1),
    ("A further `solve(starts=1)`: YAPSS over ours", further["YAPSS"] / one_start, "≥", 3),
    ("A further `solve(starts=1)`: `solve_bvp` over ours", further["solve_bvp"] / one_start, "≥", 1),
    ("64 groups: seconds", widest.seconds, "≤", 100),
    ("64 groups: gigabytes", widest.megabytes / 1024, "≤", 2),
    ("10,000 intervals: gigabytes", large.megabytes / 1024, "≤", 1),
    ("What the curvature adds to the paper's case", curvature / (1 - curvature), "≤", 0.1),
    *(
        (f"All sensitivities of `{name}`, over a solve", cost_of_sensitivities(name), "≤", 1)
        for name in ("paper", "scarce-vaccine", "hospital-cap", "three-ages", "seir")
    ),
    ("The school's fit with intervals, over the SciPy script", our_fit / scipy_fit, "≤", 1),
    *(
        (f"200 runs of `{name}` among a million people: seconds", simulation(name), "≤", 10)
        for name in ("paper", "three-ages", "hospital", "waning-year")
    ),
    *((f"A first solve of `{name}`, by the slower method: seconds", first_solve(name), "≤", 5) for name in WITH_LEVERS),
    ("Three tiers over 26 periods: seconds", year_of_tiers({}), "≤", 60),
    ("The same under a cap: seconds", year_of_tiers({"prevalence": 0.01}), "≤", 60),
    ("200 draws: seconds", smfe.solve(with_draws(200)).seconds, "≤", 20),
    ("The same under a cap: seconds", smfe.solve(with_draws(200, prevalence=0.12)).seconds, "≤", 60),
    ("The same under a cap with a risk of 0.1: seconds", under_a_risk, "≤", 60),
    ("1,000 draws: gigabytes", most_draws.megabytes / 1024, "≤", 4),
    ("Four keys on a year of daily counts: seconds", year_of_counts(), "≤", 30),
    ("Six keys on a year of cases and deaths, with a delay and weekdays: seconds", year_of_cases_and_deaths(), "≤", 30),
]
met = [
    (work, f"{value:.2f}", f"{sign} {goal}", "yes" if (value <= goal if sign == "≤" else value >= goal) else "**no**")
    for work, value, sign, goal in targets
]
timings = releases[["now", "before"]].join(peers).map(lambda value: "" if np.isnan(value) else f"{value:.3f}")
sections = [
    f"Hardware: {hardware()}.",
    "Seconds for a further solve. A peer's cell is empty where it has no answer or one that is wrong by over 1e-5.",
    markdown(timings.rename(columns={"now": "Now", "before": "Baseline"}).rename_axis("Scenario").reset_index()),
    f"As a process the paper's case takes {whole['now']:.2f} s, against {whole['before']:.2f} s for the baseline, "
    f"{whole['solve_bvp']:.2f} s for `solve_bvp` and {whole['YAPSS']:.2f} s for YAPSS. 10,000 intervals take "
    f"{large.seconds:.0f} s, 64 groups {widest.seconds:.0f} s, and 1,000 draws {most_draws.seconds:.0f} s. "
    f"The school's fit takes {our_fit:.1f} s. "
    f"The indirect method takes {indirect.now:.1f} s for the older built-ins, against {indirect.before:.1f} s.",
    markdown(pd.DataFrame(met, columns=["Ratio", "Measured", "Target", "Met"])),
    "Where a further direct solve spends its time, by cProfile:",
    markdown(pd.DataFrame({"Stage": [*STAGES, "The rest"]} | profiles)),
]
fill_section(ROOT / "docs/performance.md", "benchmark", "\n\n".join(sections))
