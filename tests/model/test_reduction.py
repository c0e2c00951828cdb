"""The solvers leave out the states that do not matter, and results still have them."""

import numpy as np
import pytest
from support import paper_with, solved

import smfe_ocp as smfe
from smfe_ocp.model import Model
from smfe_ocp.model.reduction import no_reduction


def omitted(scenario):
    model = Model(scenario)
    return {name for name, block in model.states.blocks.items() if block.start in model.reduction.omitted}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"disease__waning_rate": 0}, {"p_R", "u_R"}),
        ({"disease__waning_rate": 0.01}, {"p_R"}),
        ({"disease__waning_rate": 0.01, "limits__states__R": 0.9}, set()),
    ],
)
def test_a_state_is_left_out_unless_something_needs_it(changes, expected):
    assert omitted(paper_with(**changes)) == expected


@pytest.mark.parametrize("name", ["paper", "three-ages"])
def test_the_omitted_states_and_costates_are_those_of_the_whole_problem(name, monkeypatch):
    times, reduced = np.linspace(0, 70, 29), solved(name)
    monkeypatch.setattr("smfe_ocp.model.instance.reduction", lambda equations, *_: no_reduction(equations))
    assert not omitted(smfe.Scenario.load(name))
    one, other = (each.at(times).select_dtypes("number") for each in (reduced, smfe.solve(name)))
    np.testing.assert_allclose(one, other, atol=2e-4)
