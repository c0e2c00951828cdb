"""What a scenario is allowed to say, but is more likely a slip."""

from collections.abc import Iterator
from functools import partial

from . import paper
from .formula import Node, parse
from .keys import Document
from .mixing import all_contacts, mixing_key
from .names import Kind, Vocabulary
from .schema import PART_TABLES, TABLES, Fields, Group, Initial
from .statement import Blueprint, Statement, shown_key, states_reached

# A step at a plain number from here on, and after the horizon, may be meant as a year or as 20201227.
_LIKE_A_DATE = 1900


def _is_in_a_flow(blueprint: Blueprint, state: str) -> bool:
    return any(state in flow for flow in blueprint.flows)


def _empty_states(blueprint: Blueprint, reached: set[str]) -> Iterator[str]:
    """S, I and R exist whether they are wanted or not."""
    for state in blueprint.states:
        if state not in reached and (state not in paper.BASIC_STATES or _is_in_a_flow(blueprint, state)):
            yield f"states.{state}: nothing can enter this state, and nobody starts in it"


def _first_cases(fields: Fields, statement: Statement, given: Document) -> Iterator[str]:
    blueprint, share = statement.blueprint, fields.initial.infected
    is_asked = any("infected" in keys.get("initial", {}) for keys in (given, *given["groups"]))
    is_entered = any(flow.target == "I" for flow in blueprint.flows)
    # A file that was made from the paper's has that share in it.
    is_left_over = share == Initial().infected and not _is_in_a_flow(blueprint, "I")
    if statement.initial["I"].any() and not is_entered and (is_left_over or not is_asked):
        yield (
            f"initial.infected: {share:.3g} of the people start in I, as in the paper, though no transition leads "
            "there; set it to 0 unless that is meant"
        )
    if not (is_asked or statement.initial["I"].any()):
        without_infection = (flow for flow in blueprint.flows if blueprint.formulas[flow.key][0] != "infection")
        starts = (state for state, own in statement.initial.items() if own.any())
        if not states_reached(starts, without_infection) & set(blueprint.infectious):
            yield (
                "initial.infected: is 0, since no transition mentions I, and no other state has first cases; give one "
                "a share with states.NAME.initial"
            )


def _missing_infection(blueprint: Blueprint) -> Iterator[str]:
    if not blueprint.infectious:
        yield "states: none has an infectiousness, so `infection` and the prevalence are 0 whoever is ill"
    if blueprint.flows_by("infection"):
        return
    if blueprint.uses(Kind.SHARE, "transitions"):
        yield (
            "transitions: no rate has `infection`, so neither the guidelines nor people's own caution slow the "
            "spread; write it in place of a term such as beta * p_I"
        )
    else:
        yield "transitions: no rate has `infection`, so nobody passes the disease on; this table is the whole list"


def _is_zero(node: Node, words: Vocabulary, zeros: set[str]) -> bool:
    if node.operator == "name":
        return words.find(node.leaf) in zeros
    factors = {"*": node.operands, "/": node.operands[:1], "total": node.operands, "negative": node.operands}
    return any(_is_zero(factor, words, zeros) for factor in factors.get(node.operator, ()))


def _names_of_zero(blueprint: Blueprint, reached: set[str]) -> set[str]:
    """Those that count people, of whom this model has none."""
    followed = {
        guideline for state, guideline in zip(blueprint.states, blueprint.guidelines, strict=True) if state in reached
    }
    zeros = {f"p_{state}" for state in blueprint.states if state not in reached}
    zeros |= {f"following.{lever.name}" for lever in blueprint.levers if lever.name not in followed}
    return zeros if blueprint.flows_by("vaccination") else zeros | {"doses"}


def _acting_keys(blueprint: Blueprint, reached: set[str]) -> set[str]:
    """The recommended levels always act, since they are the policy `light`."""
    flows = [flow for flow in blueprint.flows if flow.source in reached]
    roots = {
        key for key in blueprint.formulas if key.partition(".")[0] in (*PART_TABLES, "bounds", "recommended", "limits")
    }
    roots |= {flow.key for flow in flows} | {f"states.{flow.target}.entry_cost" for flow in flows}
    roots |= {
        f"states.{state}.{key}" for state in reached for key in ("cost", "infectiousness", "contact_cost", "final_cost")
    }
    roots |= {"people.discount_rate", *["people.deviation_cost"] * bool(blueprint.choosing_contacts)}
    if blueprint.flows_by("infection"):
        roots |= {"disease.transmission_rate", *(f"mixing.layers.{name}.open" for name in blueprint.layers)}
    if blueprint.flows_by("vaccination"):
        roots.add("disease.vaccine_hesitancy")
    is_zero = partial(_is_zero, words=blueprint.vocabulary, zeros=_names_of_zero(blueprint, reached))
    return roots | blueprint.keys_behind(tree.replaced(is_zero, parse("0")) for tree in blueprint.trees(*roots))


def _changed_keys(fields: Fields, group: Group) -> Iterator[str]:
    """Those that a formula could use, and that have another value in this group than by default."""
    yield from (f"constants.{name}" for name in group.constants)
    yield from ["severity"] * (group.severity != 1)
    for table in ("disease", "weights", "prices", "people"):
        defaults = {key: field.default for key, field in TABLES[table].model_fields.items()}
        values = dict(getattr(fields, table)) | dict(getattr(group, table))
        yield from (f"{table}.{key}" for key, value in values.items() if value != defaults.get(key, 0.0))


def _idle_levers(blueprint: Blueprint) -> Iterator[str]:
    for lever in blueprint.levers:
        if lever.is_own and not blueprint.acts(lever):
            yield (
                f"levers: {lever.name} acts on nothing, since only its own cost and spending use it; name it in a "
                "transition, in a state's keys or in a layer's open"
            )


def _inert_keys(fields: Fields, blueprint: Blueprint, reached: set[str]) -> Iterator[str]:
    changed = [key for group in fields.groups for key in _changed_keys(fields, group)]
    changed += [
        f"states.{name}.entry_cost" for name in blueprint.states if name in reached and fields.states[name].entry_cost
    ]
    acting = _acting_keys(blueprint, reached) if changed else set()
    inert = [key for key in dict.fromkeys(changed) if key not in acting]
    inert += [mixing_key(fields.mixing)] * bool(all_contacts(fields.mixing) and not blueprint.flows_by("infection"))
    inert += ["limits.doses"] * bool(fields.limits.doses and not blueprint.flows_by("vaccination"))
    inert += ["limits.uniform"] * bool(fields.limits.uniform and blueprint.groups == 1)
    inert += ["limits.last_revision"] * ((fields.limits.last_revision or 0.0) > fields.horizon)
    inert += ["limits.risk"] * bool(fields.limits.risk and not set(blueprint.caps) - {"doses"})
    if inert:
        acts, it = ("acts", "it") if len(inert) == 1 else ("act", "them")
        yield (
            f"{', '.join(inert)}: {acts} on nothing, since no transition, cost or other part of this model uses {it}; "
            "`smfe-ocp describe` shows the model"
        )


def _steps_like_dates(fields: Fields, blueprint: Blueprint) -> Iterator[str]:
    for key, texts in blueprint.definitions if blueprint.step_times else ():
        times = (time for text in dict.fromkeys(texts) if text for time in parse(text).step_times())
        for time in times:
            if time.operator == "number" and time.leaf > max(fields.horizon, _LIKE_A_DATE):
                yield (
                    f"{shown_key(key)}: its step at t = {time.leaf:.10g} is after the horizon, {fields.horizon:g}, and "
                    "never happens. A date is written as in 2020-12-27"
                )


def model_doubts(fields: Fields, statement: Statement, given: Document) -> list[str]:
    """`given` has the keys that the user set."""
    blueprint = statement.blueprint
    reached = states_reached((state for state, share in statement.initial.items() if share.any()), blueprint.flows)
    return [
        *_empty_states(blueprint, reached),
        *_first_cases(fields, statement, given),
        *_missing_infection(blueprint),
        *_idle_levers(blueprint),
        *_inert_keys(fields, blueprint, reached),
        *_steps_like_dates(fields, blueprint),
    ]
