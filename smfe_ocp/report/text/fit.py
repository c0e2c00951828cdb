"""A fit in words."""

from ...results.fits import FitRecord
from .layout import fields, paragraphs, table

_NOISE = {
    "negbin": "negative binomial, with one dispersion",
    "poisson": "Poisson",
    "normal": "normal, with one variance",
}


def assumptions(likelihood: str, policy_name: str, people_react: bool, horizon: float) -> tuple[str, ...]:
    behaviour = "people do as the guidelines say, since infection costs them nothing"
    if people_react:
        behaviour = f"people foresee the policy and the epidemic up to t = {horizon:g}, and respond in equilibrium"
    return (
        f"the model is right, and the policy {policy_name} was in force",
        behaviour,
        f"the counts are independent and {_NOISE[likelihood]}, and a constant share is reported without delay",
        "the keys that were not estimated are known exactly",
    )


def _interval(low: float | None, high: float | None) -> str:
    return " to ".join("(open)" if end is None else f"{end:.5g}" for end in (low, high))


def describe_fit(record: FitRecord) -> str:
    rows = [["Key", "Estimate", "95% profile interval"]]
    rows += [[key, f"{row['value']:.6g}", _interval(row["low"], row["high"])] for key, row in record.estimates.items()]
    data = (
        f"{each['name']}: {len(each['t'])} counts, {each['kind']} in {each['state']}"
        + f" of {each['group']}" * bool(each["group"])
        for each in record.columns
    )
    onward = record.onward.start_date or f"t = {max(each['t'][-1] for each in record.columns):g}"
    return paragraphs(
        f"Fit: converged ({record.observations} observations, likelihood {record.likelihood})",
        table(rows),
        fields(
            [
                ("Log-likelihood", f"{record.log_likelihood:.8g}"),
                ("Data", "\n".join(data)),
                ("Onward scenario", f"starts at {onward}, with the fitted shares of that time"),
                ("Note", "\n".join(record.notes)),
                ("Warning", "\n".join(record.warnings)),
                ("Assumed", "\n".join(record.assumptions)),
            ]
        ),
    )
