"""The qualitative claims of the paper's experiment section, each as a measurement."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import smfe_ocp as smfe

LEVERS = {"susceptible": "lambda_S", "infected": "lambda_I", "recovered": "lambda_R", "vaccination": "v"}


class Claim(NamedTuple):
    statement: str
    holds: bool
    evidence: str


def spending_per_person(scenario: smfe.Scenario, table: pd.DataFrame) -> pd.DataFrame:
    """The rate at which each lever spends on one person to whom it applies."""
    effort = {lever: table[column] if column == "v" else 1 - table[column] for lever, column in LEVERS.items()}
    return pd.DataFrame({lever: getattr(scenario.prices, lever) * effort[lever] for lever in LEVERS})


def algorithm1_outcome(changes: dict, damping: float) -> str:
    try:
        solution = smfe.solve(smfe.Scenario().replace(changes), method="algorithm1", damping=damping, intervals=1000)
    except smfe.SolveError as error:
        return str(error).removeprefix("Algorithm 1 ").split(" (damping")[0]
    return f"converges in {solution.iterations} iterations"


def claims() -> dict[str, Claim]:
    paper, times = smfe.Scenario(), np.linspace(0, 70, 701)
    optim, light, noreg = smfe.solve(paper), smfe.evaluate(paper, "light"), smfe.evaluate(paper, "noreg")
    o, li, no = (solution.at(times) for solution in (optim, light, noreg))
    excess = o.p_I - np.minimum(li.p_I, no.p_I)
    above = times[excess > 1e-9]
    per_person = spending_per_person(paper, o)
    vaccine, light_vaccine = (s.spending["vaccination"] / sum(s.spending.values()) for s in (optim, light))
    distancing, light_distancing = (sum(s.spending.values()) - s.spending["vaccination"] for s in (optim, light))
    caution = o.lambda_S - o.alpha_S
    small_weights = {"weights.prevalence": 1e-5, "weights.deficit": 0.01}
    printed, short, light_weights = (algorithm1_outcome(c, 1.0) for c in ({}, {"horizon": 20}, small_weights))
    poor, dear = (algorithm1_outcome(c, 0.02) for c in ({"budget": 0.05}, {"prices.vaccination": 5}))
    return {
        "peak": Claim(
            "Infection peaks lower than under either fixed policy",
            optim.peak_prevalence < min(light.peak_prevalence, noreg.peak_prevalence),
            f"{optim.peak_prevalence:.1%} against {light.peak_prevalence:.1%} and {noreg.peak_prevalence:.1%}",
        ),
        "always_lower": Claim(
            "Infection stays lower than under either at all times",
            not above.size,
            f"higher by up to {excess.max():.0e} for t in [{above[0]:g}, {above[-1]:g}]"
            if above.size
            else "at all 701 times",
        ),
        "per_person": Claim(
            "Isolating the infected is the dearest lever per person",
            bool((per_person.idxmax(axis=1) == "infected").all()),
            f"at least {per_person.infected.min():.3f} a day; no other exceeds "
            f"{per_person.drop(columns='infected').max().max():.3f}",
        ),
        "allocation": Claim(
            "More of the spending goes to vaccination than under Light, and less to distancing",
            vaccine > light_vaccine and distancing < light_distancing,
            f"{vaccine:.0%} against {light_vaccine:.0%}; distancing {distancing:.2f} against {light_distancing:.2f}",
        ),
        "budget": Claim(
            "The budget falls faster at first than under Light, and ends with a far smaller deficit",
            o.B[50] < li.B[50] and light.final_budget < 5 * optim.final_budget,
            f"B(5) {o.B[50]:.3f} against {li.B[50]:.3f}; B(T) {optim.final_budget:.3f} against "
            f"{light.final_budget:.3f}",
        ),
        "vaccination": Claim(
            "Vaccination falls throughout, and ends below its recommended level",
            o.v.is_monotonic_decreasing and o.v.iloc[-1] < paper.recommended.vaccination,
            f"from {o.v[0]:.4f} to {o.v.iloc[-1]:.4f}",
        ),
        "guideline": Claim(
            "The guideline for the susceptible declines toward 0.8",
            o.lambda_S.is_monotonic_decreasing and 0 < o.lambda_S.iloc[-1] - 0.8 < 0.005,
            f"from {o.lambda_S[0]:.4f} to {o.lambda_S.iloc[-1]:.4f}",
        ),
        "caution": Claim(
            "The susceptible cut contacts beyond the guideline, most when prevalence is high",
            caution.min() > -1e-9 and caution.corr(o.p_I) > 0.95,
            f"by up to {caution.max():.3f}; correlation with prevalence {caution.corr(o.p_I):.3f}",
        ),
        "as_printed": Claim("Algorithm 1, as printed, converges on the paper's table", "converges" in printed, printed),
        "short_horizon": Claim("It converges for short horizons (T = 20)", "converges" in short, short),
        "small_weights": Claim(
            "It converges for small weights (K^p and K^b a hundredth)", "converges" in light_weights, light_weights
        ),
        "inadmissible": Claim(
            "A small budget (0.05) or a dear vaccine (5) takes it outside the admissible set",
            "admissible" in poor and "admissible" in dear,
            f"damped by 0.02, it {poor}; and it {dear}",
        ),
    }
