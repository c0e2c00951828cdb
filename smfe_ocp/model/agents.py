"""What one person pays, and what follows from it: the raw response, before its clip."""

from functools import cache
from typing import NamedTuple

import casadi as ca


class Situation(NamedTuple):
    """What a person in some state faces. A loss is the change of the expected cost by a unit of that rate."""

    guideline: ca.SX
    deviation_cost: ca.SX
    contact_cost: ca.SX
    force: ca.SX  # β Z, the rate of `infection` at full contact
    infection_loss: ca.SX
    offers: ca.SX  # v, the rate of `vaccination` at full acceptance
    hesitancy: ca.SX
    vaccination_loss: ca.SX


def cost_of_choice(contact: ca.SX, acceptance: ca.SX, situation: Situation) -> ca.SX:
    """The part of a person's Hamiltonian that the contact level α and the acceptance ν decide."""
    deviation = situation.deviation_cost * (situation.guideline - contact) ** 2 + situation.contact_cost * contact
    nuisance = situation.offers * situation.hesitancy * acceptance**2 / 2
    infection = situation.force * contact * situation.infection_loss
    vaccination = situation.offers * acceptance * situation.vaccination_loss
    return deviation + nuisance + infection + vaccination


@cache
def _stationary_choice() -> ca.Function:
    situation = Situation(*(ca.SX.sym(name) for name in Situation._fields))
    choice = ca.SX.sym("choice", 2)
    # Offers scale all that acceptance costs and brings, so their rate does not matter, even where it is zero.
    cost = cost_of_choice(choice[0], choice[1], situation._replace(offers=ca.SX(1)))
    curvature, slope = ca.hessian(cost, choice)
    vertex = ca.substitute(-slope / ca.diag(curvature), choice, ca.SX.zeros(2))
    return ca.Function("raw_responses", list(situation), ca.vertsplit(vertex))


def raw_responses(situation: Situation) -> tuple[ca.SX, ca.SX]:
    """The α and ν that would be best if they were not confined to [0, 1]. Without hesitancy every offer is taken."""
    hesitant = situation.hesitancy > 0
    safe = situation._replace(hesitancy=ca.if_else(hesitant, situation.hesitancy, 1))
    contact, acceptance = _stationary_choice()(*(entry.T for entry in safe))
    return contact.T, ca.if_else(hesitant, acceptance.T, 1)
