"""A solution's columns, ready to be drawn."""

import numpy as np

from ...base.arrays import Array
from ...results.reading import Reading
from ...scenario.levers import VACCINATION, Lever
from ...scenario.numeric import Sample
from .style import COLOURS, TimeAxis, literal

STATE_WORDS = {"S": "Susceptible", "I": "Infected", "R": "Recovered"}
_SYMBOLS = {"lambda_S": r"$\lambda^S$", "lambda_I": r"$\lambda^I$", "lambda_R": r"$\lambda^R$", "v": "$v$"}


def symbol_of(lever: Lever) -> str:
    return _SYMBOLS.get(lever.column) or literal(lever.name, 24)


def words_for(lever: Lever) -> str:
    return literal(lever.name, 30) if lever.is_own else f"{lever.name.title()} {symbol_of(lever)}"


def title_of(reading: Reading) -> str:
    record = reading.record
    if not reading.converged:
        return f"NOT A SOLUTION: last iterate, {record.status.replace('_', ' ')}"
    subject = (
        f"Policy {literal(record.policy_name)}" if record.method == "evaluate" else f"Optimal policy ({record.method})"
    )
    if reading.result.relaxed and not reading.result.is_extremal:
        subject = f"Near-optimal policy ({record.method}; relaxed J = {reading.result.infimum:.6g})"
    warnings = ", CERTIFICATE FAILED" * (not reading.certificate.passed) + ", search cut short" * bool(record.cut_short)
    return f"{subject}: J = {reading.objective:.6g}{warnings}"


class Series:
    """`columns` go by group, and `means` are over the population. Both have `prevalence` too."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.scenario, self.model = reading, reading.scenario, reading.model()
        self.times, self.intervals = reading.figure_times()
        self.axis = TimeAxis(self.scenario)
        self.x = self.axis(self.times)
        columns = reading.columns(self.times, self.intervals)
        infected = (columns[f"p_{state}"] for state in self.model.statement.blueprint.infectious)
        columns["prevalence"] = sum(infected, 0 * columns["p_S"])
        self.columns = {name: np.clip(values, -1e100, 1e100) for name, values in columns.items()}
        self.means = {name: (values * self.model.share).sum(axis=1) for name, values in self.columns.items()}
        self.levers = self.model.statement.blueprint.shown_levers
        self.guidelines = [lever for lever in self.levers if lever.is_guideline]
        self.other_levers = [lever for lever in self.levers if not lever.is_guideline]

    def unit_of(self, lever: Lever) -> str:
        return "Contact level" if lever.is_guideline else self.axis.rate if lever == VACCINATION else "Level"

    def colour_of(self, lever: Lever) -> str:
        """The paper's guidelines have the colours of their states. Other levers have a panel to themselves."""
        guidelines = [each for each in self.model.statement.blueprint.levers if each.is_guideline]
        return COLOURS[guidelines.index(lever) % len(COLOURS) if lever.is_guideline else 3]

    def key(self, key: str) -> Array:
        """In the mean over the population."""
        return Sample(self.model.statement, self.times)[key] @ self.model.share

    def responses(self, kind: str) -> dict[str, str]:
        """The state of each `alpha` column, or of each `nu` column."""
        return {name: name.partition("_")[2] for name in self.model.responses.blocks if name.startswith(kind)}
