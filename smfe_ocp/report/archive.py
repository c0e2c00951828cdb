"""Solutions as one self-contained file: a NumPy archive of arrays and JSON, with no pickle."""

import io
import json
import zipfile
import zlib
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ..checks.certificate import Certificate, Check
from ..collocation.piecewise import Piecewise
from ..collocation.problem import Trajectory
from ..errors import InputError
from ..scenario import Scenario
from ..solution import Solution
from .summary import FORMAT_VERSION

_FIELDS = ("method", "status", "message", "tolerance", "estimated_error", "iterations", "seconds")
_PRIVATE_FIELDS = ("costs", "policy_name", "benchmarks")
_POLYNOMIALS = ("states", "controls", "costates")
_ARRAYS = ("control_bounds", "limit_times", "limit_masses")


def to_bytes(solution: Solution) -> bytes:
    """The solution and its alternatives."""
    entries = []
    arrays: dict[str, Any] = {}
    for i, each in enumerate((solution, *solution.alternatives)):
        path = each._path
        entry = {name: getattr(each, name) for name in (*_FIELDS, "notes")}
        entry |= {name: getattr(each, f"_{name}") for name in (*_PRIVATE_FIELDS, "history")}
        entries.append(entry | {"checks": [astuple(check) for check in each.certificate.checks]})
        arrays |= {f"{i}/{name}": getattr(path, name) for name in ("nodes", *_ARRAYS)}
        arrays |= {f"{i}/{name}": getattr(path, name).coefficients for name in _POLYNOMIALS if getattr(path, name)}
    contents = {"format_version": FORMAT_VERSION, "scenario": solution.scenario.to_dict(), "solutions": entries}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, contents=np.frombuffer(json.dumps(contents).encode(), dtype=np.uint8), **arrays)
    return buffer.getvalue()


def _solution(
    scenario: Scenario, entry: dict[str, Any], arrays: dict[str, Any], others: tuple[Solution, ...]
) -> Solution:
    parts = {name: Piecewise(arrays["nodes"], arrays[name]) for name in _POLYNOMIALS if name in arrays}
    parts |= {name: arrays[name] for name in _ARRAYS}
    return Solution(
        scenario=scenario,
        certificate=Certificate(tuple(Check(*check) for check in entry["checks"])),
        notes=tuple(entry["notes"]),
        alternatives=others,
        _path=Trajectory(cost=sum(entry["costs"].values()), **parts),  # type: ignore[arg-type]
        _history=tuple(entry["history"]),
        **{name: entry[name] for name in _FIELDS},
        **{f"_{name}": entry[name] for name in _PRIVATE_FIELDS},
    )


def from_file(path: Path) -> Solution:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            stored = dict(archive)
        contents = json.loads(stored["contents"].tobytes())
        if contents["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: has format version {contents['format_version']}; upgrade smfe_ocp to read it")
        scenario = Scenario(**contents["scenario"])

        def solution(i: int, others: tuple[Solution, ...] = ()) -> Solution:
            arrays = {name.split("/")[1]: array for name, array in stored.items() if name.startswith(f"{i}/")}
            return _solution(scenario, contents["solutions"][i], arrays, others)

        return solution(0, tuple(solution(i) for i in range(1, len(contents["solutions"]))))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: is damaged, or is not a saved solution") from None
