"""Brief events in formulas of time."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import FAULTS, paper_with, solved

import smfe_ocp as smfe
from smfe_ocp.api.solution import reading_of
from smfe_ocp.checks.certificate import certify
from smfe_ocp.checks.moving_events import moving_events
from smfe_ocp.model import Model
from smfe_ocp.scenario.enclosures import enclosing_algebra, time_between
from smfe_ocp.scenario.events import events
from smfe_ocp.scenario.formula import NUMERIC, parse
from smfe_ocp.scenario.policy import read_policy
from smfe_ocp.scenario.scenario import statement_of
from smfe_ocp.solvers.rough import rough_equilibrium

X = "((t - when) / width)"
# Each with its integral over all X.
PULSES = {
    f"max(0, 1 - {X}^2)": 4 / 3,
    f"max(0, 1 - abs({X}))": 1.0,
    f"(1 - {X}^2 + sqrt((1 - {X}^2)^2)) / 2 if when - 9 < t < when + 5 else 0": 4 / 3,
    f"(({X} + 1)^2)^0.5 + (({X} - 1)^2)^0.5 - 2 * ({X}^2)^0.5 if when - 1 < t < when + 2 else 0": 2.0,
    f"exp(-{X}^2)": math.sqrt(math.pi),
    f"1 / (1 + {X}^4)^2": 3 * math.pi / 4 / math.sqrt(2),
    f"tanh({X} + 1) - tanh({X} - 1)": 4.0,
    f"exp(-{X}) - exp(-2 * {X}) if t >= when else 0": 0.5,
}


def nodes_of(formula):
    return events(statement_of(paper_with(horizon=364, costs__event=formula)))


@pytest.mark.parametrize("pulse", PULSES)
@settings(max_examples=6, phases=[Phase.generate])
@given(when=st.floats(10, 60), digits=st.floats(0.5, 4.5))
def test_a_pulse_of_any_place_and_width_is_integrated_to_the_tolerance(pulse, when, digits):
    constants = {"when": when, "width": 10**-digits}
    scenario = smfe.Scenario(constants=constants, costs={"event": f"({pulse}) / width"})
    solution = smfe.evaluate(scenario, "light")
    assert solution.costs["event"] == pytest.approx(PULSES[pulse], abs=1e-6 * solution.objective)


def test_a_short_pulse_is_part_of_the_optimal_cost():
    assert smfe.solve(FAULTS / "short-pulse.toml", starts=1).objective == pytest.approx(2 / 3, rel=1e-6)


def test_an_epidemic_that_a_late_pulse_imports():
    assert smfe.solve(FAULTS / "late-import.toml").objective == pytest.approx(0.21749323, rel=1e-6)


def test_a_brief_event_counts_in_spending_rates_and_bounds():
    constants, pulse = {"when": 33.3, "width": 0.004}, f"exp(-{X}^2)"
    area = 0.004 * math.sqrt(math.pi)
    changes = {
        "constants": constants,
        "initial.infected": 0,
        "spending.event": f"7 * {pulse}",
        "transitions.S.R": f"vaccination + 30 * {pulse}",
        "bounds.vaccination": [f"0.9 * {pulse}", 1],
    }
    solution = smfe.evaluate(smfe.Scenario().replace(changes), "none")
    assert solution.spending["event"] == pytest.approx(7 * area, rel=1e-5)
    assert solution.at(70).p_S[0] == pytest.approx(math.exp(-30.9 * area), rel=1e-5)
    with pytest.raises(smfe.InputError, match=r"t = 33\.\d+ is outside its bounds"):
        smfe.evaluate(solution.scenario, {"t": [0, 70], "v": [0.1, 0.1]})


def test_a_brief_dip_of_a_bound_holds_for_its_whole_revision_period():
    dip = paper_with(bounds__vaccination=[0, "0.1 - 0.09 * exp(-((t - 10.3) / 0.02)^2)"], limits__revision_interval=7)
    assert smfe.solve(dip, starts=1).at([8]).v[0] == pytest.approx(0.01, rel=1e-6)


@pytest.mark.parametrize("width", [0.5, 0.005])
def test_a_pulse_that_also_depends_on_a_share(width):
    event = paper_with(
        initial__infected=0, costs__event=f"max(0, 0.04 - p_I - ((t - 25.1) / {width})^2) * 0.5 / {width}"
    )
    assert smfe.evaluate(event, "light").costs["event"] == pytest.approx(4 / 3 * 0.04 * 0.1, rel=1e-5)


@pytest.mark.parametrize("width", [1e-2, 1e-4])
def test_a_pulse_whose_time_depends_on_a_lever_or_a_share(width):
    def area(when):
        event = paper_with(disease__transmission_rate=0, costs__event=f"exp(-((t - {when}) / {width})^2) / {width}")
        return smfe.evaluate(event, "light").costs["event"]

    assert area("1010 * v") == pytest.approx(math.sqrt(math.pi), rel=1e-6)
    # With p_I = 0.05 exp(-0.08 t), the pulse comes at t = 20, and p_I's fall makes it briefer.
    assert area(f"{400 * math.exp(1.6)} * p_I") == pytest.approx(math.sqrt(math.pi) / 2.6, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs.event": "exp(-((t - 900 * p_I) / 1e-7)^2) / 1e-7"}, r"costs.event: changes too abruptly at t = 48\.8"),
        (
            {"transitions.S.R": "vaccination + 30 * exp(-((t - 20 - 10 * p_I) / 0.01)^2)"},
            r"transitions.S.R has an event at t = 21\.\d+ whose time moves",
        ),
    ],
)
def test_a_moving_event_that_no_mesh_follows_is_not_certified(changes, message):
    with pytest.raises(smfe.SolveError, match=message):
        smfe.evaluate(smfe.Scenario().replace(changes), "light")


def test_a_moving_kink_is_found_to_well_within_the_briefest_event():
    scenario = paper_with(disease__transmission_rate=0, costs__event=f"max(0, p_I - {0.0025 * math.exp(-1.6)} * t)")
    nodes = moving_events(Model(scenario), reading_of(smfe.evaluate(scenario, "light", intervals=3)).path).nodes
    np.testing.assert_allclose(nodes, [0, 20, 70], atol=1e-6)


def test_a_brief_import_that_stops_once_people_are_infected():
    imported = paper_with(
        initial__infected=0,
        disease__transmission_rate=0,
        bounds__vaccination=[0, 0],
        transitions__S__I="infection + max(0, 0.04 - p_I - ((t - 25.1) / 0.05)^2) * 0.1",
    )
    assert smfe.evaluate(imported, "light").peak_prevalence == pytest.approx(4 / 3 * 0.004 * 0.01, rel=0.005)


def test_the_first_guess_has_the_epidemic_that_a_pulse_imports():
    imported = paper_with(initial__infected=0, transitions__S__I="infection + max(0, 1 - ((t - 20.3) / 0.01)^2)")
    rough = rough_equilibrium(Model(imported), read_policy("light", imported).levers)
    assert rough.cost == pytest.approx(smfe.evaluate(imported, "light").objective, rel=0.01)


def test_the_certificate_sees_an_event_that_the_mesh_lacks():
    path = reading_of(solved()).path
    model = Model(paper_with(costs__event="max(0, 1 - ((t - 33.3) / 0.001)^2)"))
    assert certify(model, path, 1e-6)["objective"].value == pytest.approx(0.004 / 3 / path.cost, rel=1e-3)


@pytest.mark.parametrize(
    ("formula", "kinks"),
    [
        ("max(0, (t - 50) * (50.01 - t))", [50, 50.01]),
        ("max(0, 1 - abs(t - 182) / 0.001)", [181.999, 182, 182.001]),
        ("sqrt(max(0, 1 - (t - 50)^2))", [49, 51]),
        ("min(5, 1 / (t - 30)^2)", [30 - 0.2**0.5, 30 + 0.2**0.5]),
        ("max(0, t^2 - 100 * t + 2500)", []),
        ("max(0, sin(t / 9) * sin(t / 9))", []),
        ("min(cos(t), 1 * cos(t))", []),
        ("exp(-(log(max(t, 1e-9)) - 3)^2) + max(0, t - 1e-9)", []),
        ("exp(-1 / (1 - (t - 50)^2)) if 49 < t < 51 else 0", [49, 51]),
        ("p_I / (1 + exp(-(t - 50) / 0.01)) + t^0.1", []),
    ],
)
def test_kinks_are_found_exactly_and_none_is_made_up(formula, kinks):
    np.testing.assert_allclose(nodes_of(formula).corners, [0, *kinks, 364], rtol=1e-13)


def test_the_flat_tails_of_a_pulse_get_no_nodes():
    inner = nodes_of("exp(-((t - 50.3) / 0.01)^2)").nodes[1:-1]
    assert np.abs(inner - 50.3).max() < 0.1


def test_a_slow_formula_adds_no_node():
    assert nodes_of("cos(2 * pi * t / 360) + exp(-t / 100)").nodes.tolist() == [0, 364]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("max(0, 1 - ((t - 250) / 1e-12)^2)", "abruptly at t = 250 "),
        ("exp(-((t - 250.123) / 1e-9)^2)", "abruptly at t = 250.123 "),
        ("1e12 if 10 <= t < 10 + 1e-9 else 0", "abruptly at t = 10 "),
        ("1e9 * max(0, 1 - t / 1e-9)", "abruptly at t = 0 "),
        ("sin(1e5 * t)", "so often that by t = "),
    ],
)
def test_what_cannot_be_resolved_is_an_error_that_names_the_time(formula, message):
    with pytest.raises(smfe.InputError, match=f"costs.event: changes (too )?{message}"):
        nodes_of(formula)


def test_a_rate_that_is_negative_for_a_moment_is_refused():
    with pytest.raises(smfe.InputError, match=r"cannot be negative.* at t = 41\.7"):
        paper_with(disease__recovery_rate="0.08 - exp(-((t - 41.7) / 0.001)^2)")


FORMULAS = st.recursive(
    st.sampled_from(["t", "0.7", "(t - 2)"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                *("({} + {})", "({} - {})", "({} * {})", "({} / {})", "min({}, {})", "max({}, {})", "({})^2", "({})^3"),
                *("({})^-1.5", "2^{}", "exp({})", "log({})", "sqrt({})", "sin({})", "cos({})", "tanh({})", "abs({})"),
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=5,
)


@settings(max_examples=150)
@given(FORMULAS, st.floats(0.1, 5), st.floats(0.01, 4))
def test_an_enclosure_holds_every_value_and_every_difference_quotient(formula, first, width):
    tree, times = parse(f"t * 0 + {formula}".replace("0.7", "c")), np.linspace(first, first + width, 50)
    with np.errstate(all="ignore"):
        values = tree.evaluate(NUMERIC, {"t": times, "c": np.float64(0.7)}.get)
        names = {"t": time_between(times[:1], times[-1:]), "c": np.float64(0.7)}
        enclosure = tree.evaluate(enclosing_algebra(np.sum), names.get)
    if np.abs(values).max() < 1e6:
        slack = 1e-9 * (1 + np.abs(values).max())
        for numbers, (low, high) in zip((values, np.diff(values) / np.diff(times)), enclosure, strict=True):
            assert not (numbers < low - slack).any() or np.isinf(enclosure.value).any()
            assert not (numbers > high + slack).any() or np.isinf(enclosure.value).any()


def test_a_vaccine_that_is_there_for_an_hour():
    brief = paper_with(bounds__vaccination=[0, "5 * exp(-((t - 20.3) / 0.05)^2)"])
    comparison = smfe.compare(brief, starts=1)
    assert comparison.agree
    assert comparison.direct.at(20.3).v[0] > 0


def test_the_height_of_a_brief_event_does_not_loosen_the_scales_of_money_and_values():
    tall = "1000 * exp(-((t - 33.3) / 1e-4)^2)"
    plain, with_events = Model(smfe.Scenario()), Model(paper_with(spending__event=tall, states__I__cost=f"1 + {tall}"))
    np.testing.assert_allclose(with_events.state_scale, plain.state_scale, rtol=0.05)
