"""Showing a model as it was understood."""

from ..base.runtime import engine
from ..model import Model
from ..report.text.model import describe_model
from .running import ScenarioSource, as_scenario


def describe(scenario: ScenarioSource = "paper") -> str:
    """The scenario's states, flows, equations, costs, limits and R0, as text."""
    scenario = as_scenario(scenario)
    with engine():
        return describe_model(Model(scenario))
