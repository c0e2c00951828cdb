"""What `describe --costates` prints is true of the solutions, and what `--latex` prints compiles."""

import re
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from support import BUILT_IN, paper_with, strict_json

import smfe_ocp as smfe
from smfe_ocp.report.conditions.text import conditions_as_text

GROUPS = [{"name": "[young] 50% λ", "population": 3}, {"name": "*old_&", "population": 1, "severity": 4}]
STATED = {
    "groups": GROUPS,
    "mixing.contacts": [[6, 1], [3, 4]],
    "discount_rate": 0.01,
    "constants.Z": 0.3,
    "disease.vaccine_hesitancy": 8,
    "states.H": {"cost": 3, "entry_cost": 20},
    "transitions.I.H": "0.005 * (1 + tanh(10 * total(prevalence)))",
    "transitions.H.R": "0.1 if t < 30 else 0.2",
    "costs.beds": "Z * max(0, total(p_H) - 0.001)^2 + 0.001 * (1 - alpha_S)^2 + 0.001 * abs(doses + 1)",
    "final_costs.left": "5 * total(p_I)^2 + 0.01 * exp(-B)",
}
LEVERED = {
    "levers": ["masks", "tax"],
    "groups": GROUPS,
    "mixing.layers": {
        "home": {"contacts": [[2, 1], [3, 1]]},
        "work": {"contacts": [[4, 0], [0, 3]], "open": "1 - 0.5 * masks"},
    },
    "people": {"deviation_cost": 2, "discount_rate": 0.02},
    "states.S": {"contact_cost": "tax", "cost": "0.3 * total(p_I)"},
    "states.I": {"infectiousness": "1 - 0.4 * masks", "final_cost": 3},
    "weights": {"masks": 0.01, "tax": 0.01},
}
ODD = STATED | {
    "start_date": "2020-03-01",
    "budget_noise": 0.01,
    "constants.größe": 1e-7,
    "constants.kappa": "2 * größe",
    "bounds.vaccination": [0, "0.01 if 10 <= t < 40 or t > 2020-04-20 else 0"],
    "costs.a $b": "kappa * sqrt(v + 1)^3 / log(2 + p_I)",
    'states.病院 #1 É{x}\\&^~<"|': {"cost": 1},
    'transitions.R.病院 #1 É{x}\\&^~<"|': 0.001,
    "limits": {"deficit": 0, "doses": 0.02, "uniform": ["vaccination"], "revision_interval": 7, "states": {"H": 0.1}},
}


def in_python(text):
    text = re.sub(r"d(\w+)/d(\w+)", r"d\1_d\2", text).replace("^", "**")
    text = re.sub(r"\[0 < (\w+) < 1\]", r"inside(\1)", text).replace("[", "(1.0 * (").replace("]", "))")
    return re.sub(r"\b(C\d?_(kl|lk))\*", r"\1 @ ", text).replace(")_l", ")")


def printed_values(scenario, solution, time):
    """Every line that is printed, worked out from the solution's columns."""
    table, groups = solution.at(time), scenario.groups or [SimpleNamespace(population=1, severity=1)]
    contacts, sizes = np.array(scenario.mixing.contacts or [[1]]), np.array([group.population for group in groups])
    contacts = contacts / max(abs(np.linalg.eigvals(contacts)))
    names = {name: table[name].to_numpy() for name in table.drop(columns=["t", "group"], errors="ignore")}
    names |= {
        name: getattr(scenario, name)
        for name in ("disease", "people", "weights", "prices", "recommended", "discount_rate")
    }
    names |= {"beta": 0.5, "gamma": 0.08, "eta": scenario.disease.waning_rate, "constants": SimpleNamespace(Z=0.3)}
    names |= {"t": time, "horizon": 70, "n": sizes / sizes.sum(), "severity": np.array([g.severity for g in groups])}
    names |= {"C_kl": contacts, "C_lk": contacts.T, "sum_k": np.sum, "sum_l": np.asarray, "min": np.minimum}
    layers = [np.array(layer["contacts"]) for layer in LEVERED["mixing.layers"].values()]
    for number, layer in enumerate(layers / max(abs(np.linalg.eigvals(sum(layers)))), 1):
        names |= {f"C{number}_kl": layer, f"C{number}_lk": layer.T}
    names |= {
        "max": np.maximum,
        "inside": lambda x: (x > 0) & (x < 1),
        **{f: getattr(np, f) for f in ("clip", "exp", "tanh")},
    }
    parts, found = conditions_as_text(scenario), {}
    waiting = [line for heading, lines in parts.items() if heading != "Hamiltonian" for line in lines.items()]
    for left, right in 2 * waiting:  # a line may use a later one
        try:
            found[left] = names[in_python(left)] = eval(in_python(right), names)
        except NameError:
            continue
    return found


@pytest.mark.parametrize("keys", [{"disease.waning_rate": 0.01}, STATED, LEVERED])
def test_the_printed_conditions_hold_at_the_optimum(keys):
    scenario = smfe.Scenario().replace(keys)
    solution = smfe.solve(scenario, starts=1, tolerance=1e-8)
    table = solution.trajectory
    costates = list(table.filter(regex="phi|psi|chi"))
    sizes = {name: table.filter(regex=name[:3]).abs().max().max() for name in costates}
    for time in (5.0, 21.0, 50.0):
        printed, slopes = printed_values(scenario, solution, time), solution.at(time + 1e-4)[costates]
        slopes = (slopes - solution.at(time - 1e-4)[costates]) / 2e-4
        for name in costates:
            np.testing.assert_allclose(printed[f"{name}'"], slopes[name], atol=1e-5 * sizes[name], err_msg=name)
        for name in solution.at(time).filter(regex="alpha|nu"):
            np.testing.assert_allclose(printed[name], solution.at(time)[name], atol=1e-9)
        for lever in ("lambda_S", "lambda_I", "lambda_R", "v", *scenario.levers):
            is_inside = solution.at(time)[lever].between(1e-6, 1 - 1e-6)
            slope = printed[f"dH/d{lever}"] * is_inside
            # Masks open a layer, and so have one level for all groups.
            assert np.abs(slope.sum() if lever == "masks" else slope).max() < 1e-6
    printed = printed_values(scenario, solution, 70.0)
    for name in (name for name in costates if not name.startswith("psi")):
        np.testing.assert_allclose(printed[f"{name}(T)"], solution.at(70)[name], atol=1e-6 * sizes[name])


def test_limits_bring_their_multipliers():
    parts = conditions_as_text(paper_with(limits={"prevalence": 0.1, "deficit": 0, "doses": 0.1}))
    assert parts["Costates"]["phi_I'"].endswith("- mu_prevalence")
    assert "- v*mu_doses" in parts["Costates"]["phi_S'"]
    assert parts["End conditions"]["chi(T)"] == "2*weights.deficit*min(0, B) - mu_deficit"


def test_a_huge_power_is_not_worked_out():
    nested = "(((2 + v) / 3)^99)^99 * (((v / 3)^99)^99)^99^3"
    assert "dH/dv" in smfe.describe(paper_with(costs__steep=nested), costates=True)


def test_the_command(cli):
    text = cli("describe", "hospital", "--costates").stdout
    assert text.startswith(smfe.describe("hospital"))
    assert all(line in text for line in ("H = ", "phi_H' = ", "psi_H(0) = 0"))
    assert cli("describe", "--latex").stdout.strip() == smfe.describe(latex=True)
    summary = strict_json(cli("describe", "--costates", "--latex", "--json").stdout)
    assert (summary["costates"]["chi'"], summary["latex"]) == ("0", smfe.describe(latex=True))


def test_a_users_text_stays_text_in_latex():
    document = smfe.describe(smfe.Scenario().replace(ODD), latex=True)
    assert r"病院 \#1 É\{x\}\textbackslash{}\&\textasciicircum{}" in document
    assert r"{[}young{]} 50\% λ" in document
    assert r"\DeclareUnicodeCharacter{03BB}{\ensuremath{\lambda}}" in document


def test_the_keys_of_an_own_lever_have_symbols_like_the_papers():
    document = smfe.describe("testing", latex=True)
    assert r"K^{\text{testing}}\,(\text{testing} - \overline{\text{testing}})^{2}" in document
    assert r"$m^{\text{testing}}$ & prices.testing & $0.05$" in document


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("name", ["odd", *(pytest.param(name, marks=pytest.mark.slow) for name in BUILT_IN)])
def test_the_latex_compiles(name, tmp_path):
    scenario = smfe.Scenario().replace(ODD) if name == "odd" else name
    (tmp_path / "model.tex").write_text(smfe.describe(scenario, latex=True), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "model.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
    assert result.returncode == 0, result.stdout[-1000:]
    assert name == "odd" or "Overfull" not in result.stdout
