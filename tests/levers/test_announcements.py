"""Policies that can be announced, and caps that change with time."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
from support import paper_with, replay_of, solved, strict_json

import smfe_ocp as smfe
from smfe_ocp.solvers.tiers import local_search, trials
from smfe_ocp.solvers.tiers.sequences import neighbours

TIERS = smfe.Scenario.load("tiers")
BEST = ["caution", "caution", "open", "open", "open"]
METHODS = ["direct", "indirect"]


def under(scenario, sequence, **options):
    times = scenario.limits.revision_interval * np.arange(len(sequence))
    return smfe.evaluate(scenario, {"t": times, "tier": list(sequence)}, **options)


@pytest.mark.parametrize("method", METHODS)
def test_the_policy_is_free_until_the_last_revision_and_then_constant(method):
    solution = smfe.solve(paper_with(limits__last_revision=30), method=method)
    before, after = solution.at([5, 15, 29]).v, solution.at([30, 50, 70]).v
    assert (np.diff(before) < 0).all()
    assert np.ptp(after) < 1e-12
    assert solved().objective < solution.objective < smfe.solve(paper_with(limits__last_revision=10)).objective
    assert replay_of(solution).fault is None


def test_a_last_revision_at_either_end():
    constant = smfe.solve(paper_with(limits__revision_interval=70)).objective
    assert smfe.solve(paper_with(limits__last_revision=0)).objective == pytest.approx(constant, rel=1e-6)
    assert smfe.solve(paper_with(limits__last_revision=70)).objective == pytest.approx(solved().objective, rel=1e-6)


def test_a_policy_that_changes_after_the_last_revision_breaks_that_limit():
    scenario = paper_with(limits__last_revision=30)
    assert smfe.evaluate(scenario, {"t": [0, 30, 70], "v": [0.05, 0.02, 0.02]}).certificate.passed
    late = smfe.evaluate(scenario, {"t": [0, 31, 70], "v": [0.05, 0.02, 0.02]})
    assert [check.name for check in late.certificate.failures] == ["revision_limit"]
    assert replay_of(late).limit == "limits.last_revision"


@pytest.mark.parametrize(
    "limits",
    [
        {"prevalence": "0.06 if t < 20 else 0.2"},
        {"prevalence": "0.2 if t < 25 else 0.04"},
        {"doses": "0 if t < 20 else 0.01"},
        pytest.param({"doses": "0.0004 * t"}, marks=pytest.mark.slow),
        pytest.param({"doses": 0.006, "last_revision": 20}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_both_methods_and_the_replay_keep_a_limit_that_changes(limits):
    both = smfe.compare(paper_with(limits=limits), starts=1)
    assert (both.agree, both.independent) == (True, True), both.message
    assert max(both.direct.limit_prices.values()) > 0


def test_a_cap_in_people_follows_its_formula():
    keys = {"population": 1e6, "constants.beds": 55_000, "limits.prevalence": "(beds + 400 * t) / population"}
    solution = smfe.solve(smfe.Scenario().replace(keys), starts=1)
    table, slopes = solution.at(np.linspace(0, 70, 701)), smfe.sensitivity(solution).objective
    assert (1e6 * table.p_I / (55_000 + 400 * table.t)).max() == pytest.approx(1, abs=1e-5)
    more = smfe.solve(solution.scenario.replace({"constants.beds": 55_050}), starts=1)
    assert slopes["constants.beds"] == pytest.approx((more.objective - solution.objective) / 50, rel=1e-2)
    assert solution.limit_prices["prevalence"] == pytest.approx(-1e6 * slopes["constants.beds"], rel=1e-2)


def test_a_formula_for_a_cap_equals_its_number():
    cap = smfe.Scenario.load("hospital-cap").limits.prevalence
    in_people = smfe.solve(paper_with(population=2e6, limits__prevalence=f"{2e6 * cap} / population"), starts=1)
    assert in_people.objective == pytest.approx(solved("hospital-cap").objective, rel=1e-6)
    assert smfe.sensitivity(in_people).peak_prevalence["population"] == pytest.approx(-cap / 2e6, rel=1e-4)


@pytest.mark.slow
def test_a_cap_that_cannot_be_met_is_named_by_its_formula():
    with pytest.raises(smfe.SolveError, match=r'"0\.06 - 0\.00085 \* t" cannot be met.* times the cap') as caught:
        smfe.solve(
            paper_with(
                limits__prevalence="0.06 - 0.00085 * t",
                bounds__infected=[0.5, 1],
                bounds__susceptible=[0.7, 1],
                bounds__vaccination=[0, 0.01],
            )
        )
    assert caught.value.status == "infeasible"


@pytest.mark.parametrize("method", METHODS)
def test_the_summary_has_the_tiers_and_the_relaxed_cost(method):
    summary = solved("tiers", method).summary()
    assert summary["tiers"] == BEST
    assert summary["certificate"]["checks"]["tier_neighbours"]["passed"]
    assert summary["relaxed"]["objective"] == pytest.approx(solved("tiers").relaxed.objective, rel=1e-6)


def test_the_relaxed_cost_is_that_of_a_lever_along_the_tiers():
    """These tiers lie on a line, so their averages are what one lever allows."""
    line = {"levers": ["stay"], "bounds.stay": [0.55, 0.9], "states.S.guideline": "stay", "tiers": None}
    line |= {"recommended.stay": 0.8, "weights.stay": 0.1, "prices.stay": 0.1, "states.I.guideline": "none"}
    line |= {"states.I.infectiousness": "stay - 0.2", "costs.ill": "0.1 * (stay - 0.8)^2 / 2"}
    line["spending.ill"] = "0.2 * (1.2 - stay) * p_I"
    assert solved("tiers").relaxed.objective == pytest.approx(smfe.solve(TIERS.replace(line)).objective, rel=1e-6)


def test_tiers_are_listed_by_date_and_drawn_as_bands(cli):
    text = cli("solve", "tiers", "--set", "start_date=2021-01-04", "--set", "horizon=42", "--out", "run").stdout
    loaded = smfe.load("run")
    assert f"from 2021-01-04 to {loaded.summary()['tier_arcs'][0]['end_date']}: {loaded.tiers[0]}" in text
    assert len(loaded.plot().axes[0].patches) == len(loaded.summary()["tier_arcs"])
    assert strict_json(Path("run/summary.json").read_text()) == loaded.summary()
    assert pickle.loads(pickle.dumps(solved("tiers"))).tiers == BEST


def test_a_policy_may_name_its_tiers_and_must_keep_to_them():
    assert under(TIERS, BEST).objective == pytest.approx(solved("tiers").objective, rel=1e-6)
    light = smfe.evaluate(TIERS, "light")
    assert ([check.name for check in light.certificate.failures], light.tiers) == (["tier_limit"], [None] * 5)
    assert replay_of(light).limit == "tiers"
    with pytest.raises(smfe.InputError, match="'shut' is not the name of a tier"):
        under(TIERS, ["open", "shut"])
    with pytest.raises(smfe.InputError, match=r"lambda_S is 0\.5, but 0\.9 in the tier open"):
        smfe.evaluate(TIERS, {"t": [0], "tier": ["open"], "lambda_S": [0.5]})


def test_sensitivities_hold_the_sequence_fixed():
    table = smfe.sensitivity(solved("tiers"))
    below, above = (under(TIERS.replace({"tiers.caution.infected": 0.55 + step}), BEST) for step in (-1e-4, 1e-4))
    assert table.objective["tiers.caution.infected"] == pytest.approx(
        (above.objective - below.objective) / 2e-4, rel=1e-3
    )
    assert table.objective["tiers.lockdown.infected"] == table.objective["bounds.infected.lower"] == 0


def test_the_neighbours_of_a_sequence():
    assert sorted(neighbours((0, 0, 1), 2)) == [(0, 0, 0), (0, 1, 0), (0, 1, 1), (1, 0, 1)]


def test_a_search_that_stops_early_fails_the_certificate(monkeypatch):
    monkeypatch.setattr(
        local_search.LocalSearch, "explore", lambda search, _: [search._trials.coarse((2,) * 5, search.start)]
    )
    monkeypatch.setattr(local_search.LocalSearch, "settle", lambda search, best, others=(): best)
    with pytest.raises(smfe.SolveError, match="the certificate failed: tier_neighbours"):
        smfe.solve(TIERS)


def test_tiers_that_cannot_keep_the_limits():
    """An average would: opening breaks the cap, and caution the budget."""
    keys = {"tiers.lockdown": None, "limits.revision_interval": 70, "limits.prevalence": 0.1, "limits.deficit": 0.45}
    with pytest.raises(smfe.SolveError, match="no sequence of tiers was found that keeps the hard limits") as caught:
        smfe.solve(TIERS.replace(keys))
    assert caught.value.status == "infeasible"


def random_tiers(seed):
    rng = np.random.default_rng(seed)
    count, periods = [(2, 4), (3, 4), (2, 7), (3, 5)][seed % 4]
    keys = {"horizon": 21.0 * periods, "limits.revision_interval": 21.0, "budget": rng.uniform(0.5, 3), "tiers": None}
    keys |= {"disease.transmission_rate": rng.uniform(0.25, 0.7), "weights.prevalence": 10 ** rng.uniform(-2, 1)}
    keys |= {"limits.prevalence": rng.uniform(0.03, 0.1)} if seed % 3 == 1 else {}
    levels = rng.uniform(0.35, 1, (count, 2))
    tiers = {f"tier {i}": {"susceptible": healthy, "infected": ill} for i, (healthy, ill) in enumerate(levels)}
    return TIERS.replace(keys).replace({"tiers": tiers}), periods


@pytest.mark.parametrize("seed", [0, 8, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3, 7, 86))])
def test_tiers_agree_with_full_enumeration(seed):
    scenario, periods = random_tiers(seed)
    tried = (under(scenario, each, tolerance=1e-5) for each in itertools.product(scenario.tiers, repeat=periods))
    best, found = (
        min((each for each in tried if each.certificate), key=lambda each: each.objective),
        smfe.solve(scenario),
    )
    assert found.tiers == best.tiers
    assert found.relaxed.objective <= found.objective == pytest.approx(best.objective, rel=1e-5)


def misjudging(monkeypatch, fault):
    """Plants a fault in the trials at the low order."""
    sound = trials._at_the_low_order
    monkeypatch.setattr(trials, "_at_the_low_order", lambda *arguments: fault(sound(*arguments)))


@pytest.mark.slow
def test_the_best_sequence_is_found_though_the_low_order_has_it_just_break_a_limit(monkeypatch):
    best = tuple(map(list(TIERS.tiers).index, BEST))
    misjudging(monkeypatch, lambda each: each._replace(violation=0.01, cost=np.inf) if each.tiers == best else each)
    assert smfe.solve(TIERS).tiers == BEST


@pytest.mark.slow
def test_the_best_sequence_is_found_though_the_low_order_just_prefers_a_distant_one(monkeypatch):
    scenario = random_tiers(86)[0]
    best = smfe.solve(scenario)
    with monkeypatch.context() as patch:
        patch.setattr(local_search.LocalSearch, "_may_go_on", lambda _: False)
        local = smfe.solve(scenario)
    assert local.objective > 1.04 * best.objective

    def fault(trial):
        is_local = [list(scenario.tiers)[tier] for tier in trial.tiers] == local.tiers
        return trial if is_local else trial._replace(cost=max(trial.cost, 1.005 * local.objective))

    misjudging(monkeypatch, fault)
    assert smfe.solve(scenario).tiers == best.tiers


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_with_free_levers_and_a_cap_they_agree_with_solving_each_sequence(method):
    keys = {"tiers.lockdown": None, "limits.revision_interval": 24, "limits.prevalence": 0.06}
    scenario, costs = TIERS.replace(keys | {"bounds.vaccination": [0, 0.03], "bounds.recovered": [0, 1]}), {}
    for sequence in itertools.product(scenario.tiers, repeat=3):
        steps = "{} if t < 24 else {} if t < 48 else {}"
        bounds = {
            f"bounds.{lever}": [steps.format(*(scenario.tiers[name][lever] for name in sequence))] * 2
            for lever in ("susceptible", "infected")
        }
        try:
            costs[sequence] = smfe.solve(scenario.replace({"tiers": None, **bounds})).objective
        except smfe.SolveError as error:
            assert error.status == "infeasible"  # noqa: PT017
    found = smfe.solve(scenario, method=method)
    assert 0 < len(costs) < 8
    assert found.objective == pytest.approx(min(costs.values()), rel=1e-5) == costs[tuple(found.tiers)]


@pytest.mark.slow
def test_a_year_of_fortnights_whose_neighbours_only_just_break_a_cap():
    keys = {
        "horizon": 364,
        "budget": 5,
        "initial.infected": 0.002,
        "weights.prevalence": 0.01,
        "limits.prevalence": 0.01,
    }
    keys |= {"disease": {"transmission_rate": 0.36, "recovery_rate": 0.125, "waning_rate": 0.005}}
    keys |= {"bounds.recovered": [0, 1], "bounds.vaccination": [0, 0.004], "recommended.vaccination": 0.002}
    solution = smfe.solve(TIERS.replace(keys))
    assert (len(solution.tiers), solution.certificate.passed) == (26, True)
    assert replay_of(solution).fault is None
