"""One case, from its scenario to its row."""

from dataclasses import asdict
from typing import Any

from ..api import compare, solve
from ..errors import SolveError
from ..options import Options
from ..scenario import Scenario
from ..scenario.schema import LEVERS
from ..solution import Solution

Row = dict[str, Any]

_SCALARS = ("final_budget", "peak_prevalence", "peak_time", "budget_price", "estimated_error")
NUMBERS = (
    "objective",
    *(f"cost_{part}" for part in ("prevalence", *LEVERS, "deficit")),
    *_SCALARS,
    "deficit_price",
    "prevalence_price",
)
GAPS = ("indirect_objective", "objective_gap", "policy_gap", "state_gap", "costate_gap")


def failed_row(message: str, compared: bool, status: str = "not_converged") -> Row:
    row = dict.fromkeys(NUMBERS) | {"active_bounds": "", "local_optima": 0, "certificate": False, "status": status}
    return row | (dict.fromkeys(GAPS) | {"agree": False} if compared else {}) | {"ok": False, "message": message}


def _row(solution: Solution, compared: bool) -> Row:
    row = failed_row(solution.message, compared, solution.status)
    if solution.status != "converged":
        return row
    row |= {name: getattr(solution, name) for name in ("objective", *_SCALARS)}
    row |= {f"cost_{part}": cost for part, cost in solution.costs.items()}
    row |= {f"{limit}_price": price for limit, price in solution.limit_prices.items()}
    bounds = dict.fromkeys(f"{arc['lever']}:{arc['bound']}" for arc in solution.active_bounds)
    passed = solution.certificate.passed
    return row | {
        "active_bounds": " ".join(bounds),
        "local_optima": len(solution.local_optima),
        "certificate": passed,
        "ok": passed,
    }


def run_case(scenario: Scenario, options: Options, compared: bool) -> Row:
    settings = asdict(options)
    try:
        if not compared:
            return _row(solve(scenario, **settings), compared)
        del settings["method"], settings["damping"]
        both = compare(scenario, **settings)
        indirect = both.indirect.objective if both.indirect.status == "converged" else None
        row = _row(both.direct, compared) | {"indirect_objective": indirect}
        row |= {name: getattr(both, name) for name in (*GAPS[1:], "agree", "message")}
        return row | {"ok": both.agree}
    except SolveError as error:
        return failed_row(str(error), compared, error.status)
    except Exception as error:  # one case must not end a sweep, whatever goes wrong in it
        return failed_row(f"{type(error).__name__}: {error}", compared)
