"""What the certificate does and does not show."""

from collections.abc import Iterator

from ...base.words import listed
from ...checks.certificate import is_about_a_limit
from ...results.reading import Reading
from ..amounts import amount, counted
from .page import Content, bullets, paragraph, section, table, tag

_MOST_OPTIMA = 5
_CURVATURES = {
    "strict_minimum": "Any small change that keeps the limits would cost more: the plan is a strict local minimum.",
    "flat": "Some small changes of the plan cost nothing, so other plans nearby are as good.",
}


def is_sound(reading: Reading) -> bool:
    """A given policy may break a limit, and its figures still hold."""
    failures = reading.certificate.failures
    return not failures or (not reading.is_optimum and all(map(is_about_a_limit, failures)))


def _shown(reading: Reading) -> Iterator[str]:
    result = reading.result
    yield "The figures follow from the model's equations, and no person could do better by behaving otherwise."
    if result.error is not None:
        yield f"J has an estimated relative error of {result.error:.0e}."
    if reading.certificate.passed:
        yield "The policy keeps its bounds and limits at all times."
    if reading.is_optimum and result.is_extremal:
        yield "The plan meets the conditions that any best plan must meet, those of Pontryagin's minimum principle."
    if result.curvature and result.curvature.verdict in _CURVATURES:
        yield _CURVATURES[result.curvature.verdict]


def _search(reading: Reading) -> str:
    if reading.record.cut_short:
        return "The search for one was cut short."
    if not (others := reading.local_optima[1:]):
        return "The search found no other local optimum."
    costs = listed([amount(cost, 4) for cost in others[:_MOST_OPTIMA]] + ["more"] * (len(others) > _MOST_OPTIMA))
    return f"The search found {len(others)} other local {'optima' if others[1:] else 'optimum'}, with J = {costs}."


def _not_shown(reading: Reading) -> Iterator[str]:
    curvature = reading.result.curvature
    yield "That the model, its numbers or the government's weights are right."
    if not reading.is_optimum:
        yield "That the policy is a good one. It was given, and not optimised."
    else:
        yield f"That no quite different plan is better. {_search(reading)}"
        if curvature and curvature.verdict not in _CURVATURES:
            yield f"That no plan nearby is better. The curvature is {curvature.verdict}: {curvature.reason}."
    yield "That people could not settle on another equilibrium under the same policy."
    yield "What chance does among few people. The model stands for very many."


def evidence(reading: Reading) -> Content:
    checks, failures = reading.certificate.checks, reading.certificate.failures
    rows: list[list[Content]] = [
        [
            tag("code", check.name),
            f"{check.value:.1e}",
            f"{check.threshold:.1e}",
            "passed" if check.passed else "FAILED",
        ]
        for check in checks
    ]
    verdict = f"{len(failures)} of them FAILED" if failures else "All of them passed"
    return section(
        "What the certificate does and does not show",
        paragraph(f"The result was put to {counted(len(checks), 'check')} after it was computed. {verdict}."),
        section("It shows", bullets(_shown(reading)) if is_sound(reading) else None, level=3),
        section("It does not show", bullets(_not_shown(reading)), level=3),
        table(["Check", "Value", "Threshold", "Verdict"], rows),
    )
