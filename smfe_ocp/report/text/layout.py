"""Labelled lines, tables, and spans of time."""

import html
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_LABEL_WIDTH, _LINE_WIDTH = 18, 100
_MOST_ARCS, _MOST_GROUPS = 3, 4


def fields(labelled: Iterable[tuple[str, str]], hanging: int = 0) -> str:
    """Empty ones are left out, and long ones wrap. What is wrapped is indented by `hanging` more."""
    return "\n".join(
        textwrap.fill(
            line,
            _LINE_WIDTH,
            initial_indent=(label * (i == 0)).ljust(_LABEL_WIDTH - 1) + " ",
            subsequent_indent=" " * (_LABEL_WIDTH + hanging),
            break_on_hyphens=False,
        )
        for label, text in labelled
        for i, line in enumerate(text.splitlines())
    )


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    widths[0] = max(widths[0], _LABEL_WIDTH - 3)
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def paragraphs(*parts: str | None) -> str:
    return "\n\n".join(filter(None, parts))


def number(value: float | None, spec: str = ".6g") -> str:
    return "-" if value is None else format(value, spec)


def spans(arcs: Sequence[Mapping[str, Any]]) -> str:
    groups = list(dict.fromkeys(arc["group"] for arc in arcs if "group" in arc))
    first, last = min(arcs, key=lambda arc: arc["start"]), max(arcs, key=lambda arc: arc["end"])
    if len(groups) > 1 or len(arcs) > _MOST_ARCS:
        between = (
            f"{first['start_date']} and {last['end_date']}"
            if "start_date" in first
            else f"t = {first['start']:.4g} and {last['end']:.4g}"
        )
        text = f"on {len(arcs)} arcs between {between}"
    elif "start_date" in first:
        text = ", ".join(f"from {arc['start_date']} to {arc['end_date']}" for arc in arcs)
    else:
        text = "for t in " + ", ".join(f"[{arc['start']:.4g}, {arc['end']:.4g}]" for arc in arcs)
    return text + (
        f" ({len(groups)} groups)" if len(groups) > _MOST_GROUPS else f" ({', '.join(groups)})" * bool(groups)
    )


def arc_lines(arcs: Sequence[Mapping[str, Any]], template: str) -> str:
    """One line for all the arcs for which `template` reads the same. Its `{when}` is filled with their spans."""
    by_line: dict[str, list[Mapping[str, Any]]] = {}
    for arc in arcs:
        by_line.setdefault(template.format_map({**arc, "when": "\0"}), []).append(arc)
    return "\n".join(line.replace("\0", spans(same)) for line, same in by_line.items())


def as_html(text: str) -> str:
    return f"<pre>{html.escape(text)}</pre>"
