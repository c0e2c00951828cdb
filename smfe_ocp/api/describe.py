"""Showing a model as it was understood."""

from ..base.runtime import engine
from ..model import Model
from ..report.text.draws import describe_draws
from ..report.text.layout import paragraphs
from ..report.text.model import describe_model
from ..scenario.scenario import drawn
from .running import ScenarioSource, as_scenario


def describe(scenario: ScenarioSource = "paper", *, costates: bool = False, latex: bool = False) -> str:
    """The scenario's states, flows, equations, costs, limits and R0, as text.

    `costates` adds the Hamiltonian, the costate equations and their end conditions. With `latex`, the model and these
    come as a LaTeX document.
    """
    scenario = as_scenario(scenario)
    # SymPy is slow to load, so only those who need it do.
    if latex:
        from ..report.conditions.latex import latex_document

        return latex_document(scenario)
    with engine():
        model = paragraphs(describe_draws(scenario), describe_model(Model(drawn(scenario).mean)))
    if not costates:
        return model
    from ..report.conditions.text import describe_conditions

    return paragraphs(model, describe_conditions(scenario))
