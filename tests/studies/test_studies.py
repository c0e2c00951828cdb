import re
import shlex
from functools import cache
from pathlib import Path

import pytest
from commitment import CASES, planned_again
from paper_claims import claims
from random_scenarios import draw
from support import replay_of

import smfe_ocp as smfe

ROOT = Path(__file__).parents[2]
measured = cache(claims)


@pytest.mark.parametrize(
    "name",
    [
        "peak",
        "per_person",
        "allocation",
        "budget",
        "vaccination",
        "guideline",
        "caution",
        "short_horizon",
        "small_weights",
        "inadmissible",
    ],
)
def test_claims_of_the_paper_that_hold(name):
    assert measured()[name].holds, measured()[name].evidence


@pytest.mark.parametrize("name", ["always_lower", "as_printed"])
def test_claims_of_the_paper_that_do_not(name):
    assert not measured()[name].holds, measured()[name].evidence


def test_the_best_strategy_switches_where_an_independent_solver_says():
    below, above = (smfe.solve(smfe.Scenario(budget=budget)) for budget in (0.2395, 0.2399))
    assert below.peak_prevalence > 0.4
    assert above.peak_prevalence < 0.1


@pytest.mark.parametrize("seed", [0, 1, 8])
def test_a_slice_of_the_stress_study(seed):
    direct, indirect = (smfe.solve(draw(seed), method=method) for method in ("direct", "indirect"))
    assert direct.objective == pytest.approx(indirect.objective, rel=1e-5)
    assert replay_of(direct).fault is None


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/planning-again.md", "docs/draws.md"])
@pytest.mark.slow
def test_the_code_in_the_docs_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)), names)
    assert names["solution"].certificate.passed


@pytest.mark.slow
def test_the_commands_in_the_readme_run(cli):
    commands = re.findall(r"^smfe-ocp (.*)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert [cli(*shlex.split(command)).exit_code for command in commands] == [0] * 10


def test_the_examples_of_levers_load(tmp_path):
    for name in ("home.csv", "school.csv"):
        (tmp_path / name).write_text("1,2\n0.5,3\n")
    groups = 'groups = [{ name = "young", population = 1 }, { name = "old", population = 4 }]\n'
    for example in re.findall(r"```toml\n(.*?)```", (ROOT / "docs/levers.md").read_text("utf-8"), re.DOTALL):
        (tmp_path / "example.toml").write_text(groups + example)
        assert smfe.evaluate(tmp_path / "example.toml", "light").objective > 0


def test_the_example_of_a_stated_model_loads(tmp_path):
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/stating-a-model.md").read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "example.toml").write_text(example)
    assert smfe.evaluate(tmp_path / "example.toml", "light").costs["deaths"] > 0


@pytest.mark.slow
@pytest.mark.parametrize(("case", "surprised", "foreseen"), [(0, -6e-6, 7e-6), (1, -0.0026, 0.0051)])
def test_reneging_pays_only_as_a_surprise(case, surprised, foreseen):
    """The values are an independent solver's, to their one or two digits."""
    found = planned_again(list(CASES.values())[case])
    assert (found.surprised, found.foreseen) == pytest.approx((surprised, foreseen), rel=0.02, abs=5e-7)
