"""What was assumed: in sentences, and key by key."""

from collections.abc import Iterator
from typing import Any

from ...base.words import listed
from ...model import Model
from ...scenario import Scenario
from ...scenario.draws import dotted
from ...scenario.scenario import deciding_keys, draws_of, statement_of
from ...scenario.schema import PART_TABLES, plain
from ..amounts import amount, count, counted
from ..key_words import in_words
from ..terms import Terms
from ..text.reproduction import reproduction_numbers
from .page import Content, bullets, remark, section, table, with_key

_DIGITS = 6


def _start(model: Model, terms: Terms) -> str:
    shares = {state: float(own @ model.share) for state, own in model.statement.initial.items()}
    people = f"There are {count(terms.per_share)} people" if terms.counts_people else "The population is large"
    groups = f", in {counted(model.groups, 'group')}" * (model.groups > 1)
    states = ", ".join(f"{terms.state(state)} {terms.share(share)}" for state, share in shares.items() if share)
    return f"{people}{groups}. At the start: {states}."


def _rules(model: Model, terms: Terms) -> Iterator[str]:
    limits = model.scenario.limits
    if interval := limits.revision_interval:
        yield f"The policy can change only every {amount(interval)} {terms.time_unit}{'s' * (interval != 1)}."
    if limits.last_revision is not None:
        yield f"The policy cannot change after {terms.moment(limits.last_revision)}."
    if model.statement.uniform:
        yield f"These are the same for all groups: {listed([terms.part(name) for name in model.statement.uniform])}."


def in_sentences(model: Model, terms: Terms) -> Content:
    r0 = reproduction_numbers(model)["R0"]
    people = (
        "People know the policy in advance and believe it. Each weighs the guidelines against their own costs, such as "
        "that of falling ill, and the plan allows for what they then choose."
    )
    return bullets(
        [
            _start(model, terms),
            f"With everyone open to infection and no restriction, a case causes {amount(r0.value)} more (R0)."
            if r0.value
            else None,
            people,
            f"The model ends {terms.on(model.horizon)}. What happens later is not counted, except by any final costs.",
            *_rules(model, terms),
            f"One unit of budget is {terms.money(1.0)}." if terms.currency else None,
        ]
    )


def _value(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(map(_value, value)) if isinstance(value[0], list) else ", ".join(map(_value, value))
    return f"{value:.{_DIGITS}g}" if isinstance(value, float) else str(value)


def _keys(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Those of its file, and the paper's flows and terms too."""
    keys = deciding_keys(scenario) | {name: plain(getattr(scenario, name)) for name in ("transitions", *PART_TABLES)}
    keys |= {"groups": {group.pop("name"): group for group in keys.get("groups", ())}, "draws": {}}
    idle, drawn = {lever.name for lever in statement_of(scenario).blueprint.idle_levers}, {}
    if draws := draws_of(scenario):
        for key, mean, values in zip(draws.keys, draws.mean(), zip(*draws.rows, strict=True), strict=True):
            drawn[key] = f"drawn from {min(values):.4g} to {max(values):.4g}, with a mean of {mean:.4g}"
    for key, value in dotted(keys):
        table_name, _, name = key.partition(".")
        if name not in idle or table_name == "initial":
            is_pair = key.rpartition(".")[0].endswith("bounds") and isinstance(value, list)
            yield key, drawn.pop(key, " to ".join(map(_value, value)) if is_pair else _value(value))
    yield from drawn.items()


def key_by_key(scenario: Scenario, terms: Terms, varied: tuple[str, ...] = ()) -> Content:
    """The `varied` keys have no one value."""
    left_out = tuple(f"{key.lower()}." for key in varied)
    rows: list[list[Content]] = [
        [with_key(in_words(key, terms.name), key), value]
        for key, value in _keys(scenario)
        if not f"{key.lower()}.".startswith(left_out)
    ]
    units = f"Rates are per {terms.time_unit}, people are in shares, and money is in units of budget."
    return section("Appendix: the scenario, key by key", remark(units), table(["Key", "Value"], rows, numbers=False))
