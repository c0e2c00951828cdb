"""A formula for a clock that starts later."""

import ast
from collections.abc import Callable

from .formula import Source, parse
from .formula_dates import is_date_name


class _Restart(ast.NodeTransformer):
    def __init__(self, elapsed: float, date_times: dict[int, float]) -> None:
        self._elapsed, self._date_times = ast.Constant(elapsed), date_times

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return ast.Constant(self._date_times[node.col_offset]) if node.col_offset in self._date_times else node

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.BinOp(node, ast.Add(), self._elapsed) if node.id == "t" else node

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        """`t` must stay alone on its side."""
        left, *others = (
            side
            if isinstance(side, ast.Name) and side.id == "t"
            else ast.BinOp(self.visit(side), ast.Sub(), self._elapsed)
            for side in (node.left, *node.comparators)
        )
        return ast.Compare(left, node.ops, [*others])


def restarted(text: str, elapsed: float, time_of: Callable[[str], float]) -> str:
    """The same function of the calendar. It keeps to the old clock, on which `time_of` gives a date's time."""
    if not any(node.leaf == "t" or is_date_name(node.leaf) for node in parse(text).names()):
        return text
    source = Source(text)
    date_times = {offset: time_of(date) for offset, date in source.dates.items()}
    return ast.unparse(_Restart(elapsed, date_times).visit(ast.parse(source.python, mode="eval")))
