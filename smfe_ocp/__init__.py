"""Optimal epidemic policy when people react to it.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import compare, evaluate, solve
    from .checks.certificate import Certificate, Check
    from .comparison import Comparison
    from .errors import InputError, InputWarning, SolveError
    from .report.storage import load
    from .scenario import Scenario
    from .solution import Solution
    from .sweeps import sweep

__version__ = "0.1.0"

__all__ = [
    "Certificate",
    "Check",
    "Comparison",
    "InputError",
    "InputWarning",
    "Scenario",
    "Solution",
    "SolveError",
    "compare",
    "evaluate",
    "load",
    "solve",
    "sweep",
]

# Names load on first use, so that `smfe-ocp --help` does not wait for the numerical libraries.
_HOMES = {
    "Certificate": ".checks.certificate",
    "Check": ".checks.certificate",
    "Comparison": ".comparison",
    "InputError": ".errors",
    "InputWarning": ".errors",
    "Scenario": ".scenario",
    "Solution": ".solution",
    "SolveError": ".errors",
    "compare": ".api",
    "evaluate": ".api",
    "load": ".report.storage",
    "solve": ".api",
    "sweep": ".sweeps",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
