"""What a solve tells the user to try. A looser tolerance is named only where the tolerance is in the way."""

import math

import numpy as np

from ..checks.certificate import Certificate
from ..checks.moving_events import moving_events
from ..checks.singularities import find_singularity, possibly_singular
from ..collocation.trajectory import Trajectory
from ..model import Model
from ..model.features import final_growth_rate
from .outcome import rounded_up

# An answer to a looser tolerance than this would be of little use.
_LOOSEST = 0.05
_LOOSEN = ". A looser tolerance may be within reach"
# The checks that measure inaccuracy, with the power of the tolerance that their thresholds go by.
_POWERS = dict.fromkeys(("dynamics", "objective", "exploitability", "minimum_principle"), 1.0) | dict.fromkeys(
    ("costate_equations", "transversality", "hamiltonian_constancy"), 0.5
)


def tolerance_in_reach(tolerance: float, least_error: float) -> str | None:
    """Twice the least error of a refinement, which aims at half the tolerance."""
    if not tolerance < least_error < _LOOSEST / 2:
        return None
    advice = rounded_up(2 * least_error, digits=1)
    return f"The estimated error got down to {least_error:.1e}, so a tolerance of {advice} may be within reach"


def failed_checks(certificate: Certificate) -> str:
    return f"the certificate failed: {', '.join(map(str, certificate.failures))}"


def failed_after_refinement(certificate: Certificate, tolerance: float) -> str:
    """With the advice to loosen the tolerance, if a useful one would let these values pass."""
    would_pass = (
        check.name in _POWERS and check.value < check.threshold * math.pow(_LOOSEST / tolerance, _POWERS[check.name])
        for check in certificate.failures
    )
    return failed_checks(certificate) + _LOOSEN * all(would_pass)


def explained(model: Model, last: Trajectory, reason: str, remedy: str = "") -> tuple[str, bool]:
    """The message of a failure, and whether a formula seems to be its cause, which no tolerance would mend."""
    singularity, events = find_singularity(model, last), moving_events(model, last)
    if events.fault:
        return events.fault, True
    if singularity and (singularity.is_a_trap or singularity.is_undefined):
        return str(singularity), True
    suspect = None
    if singularity:
        suspect = str(singularity)
    elif events.briefest:
        suspect = f"{events.briefest} whose time moves with shares or levers. Make it last longer, or fix its time"
    elif not math.isfinite(last.cost) and (keys := possibly_singular(model)):
        remedy = f"Check that no quotient, root or logarithm meets zero in {' or '.join(keys[:3])}"
    parts = (reason.removesuffix(_LOOSEN), remedy, f"The cause may be that {suspect}") if suspect else (reason, remedy)
    return ". ".join(filter(None, parts)), suspect is not None


def growth_notes(model: Model, optimum: Trajectory) -> list[str]:
    rates = np.array([final_growth_rate(*each) for each in model.each(optimum)])
    if not (rate := rates.max()):
        return []
    where = f" in {model.probabilities @ (rates > 0):.1%} of the draws, by up to" if len(rates) > 1 else ", by"
    example = (
        "states.I.final_cost = 10" if model.statement.blueprint.planned else 'final_costs.left = "10 * prevalence"'
    )
    return [
        f"the epidemic is still growing at T{where} {100 * rate:.3g}% per {model.scenario.time_unit}, so this plan "
        f"leans on the horizon: it does not pay for what follows. Use a longer horizon, or a final cost such "
        f"as {example}"
    ]
