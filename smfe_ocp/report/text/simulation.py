"""A simulation in words."""

from ...results.simulations import SimulationRecord
from .layout import fields, paragraphs, table

_LABELS = {"objective": "Cost J", "peak_prevalence": "Peak prevalence", "final_budget": "Final budget"}


def describe_simulation(record: SimulationRecord) -> str:
    rows = [["", "Mean field", "Mean", "95% of the runs"]]
    for name, label in _LABELS.items():
        found = record.outcome(name)
        spread = f"{found['low']:.6g} to {found['high']:.6g}"
        rows.append([label, f"{found['mean_field']:.6g}", f"{found['mean']:.6g}", spread])
    breaks = (f"limits.{name} in {share:.1%} of the runs" for name, share in record.limit_breaks.items())
    extinction = f"nobody is infected at the end in {record.extinction_probability:.1%} of the runs"
    if early := record.early_extinction_probability:
        extinction += f"; in {early:.1%} the infection dies out before the mean field's peak"
    return paragraphs(
        f"{record.subject} among {record.people:,} people, {record.first_cases:,} of them infected at first "
        f"({record.runs:,} runs, seed {record.seed})",
        table(rows),
        fields([("Limits broken", "\n".join(breaks)), ("Extinction", extinction), ("Note", "\n".join(record.notes))]),
    )
