"""A record as one self-contained file: a NumPy archive of arrays and JSON, with no pickle.

Keys are only ever added, so a reader must have a default for each that the first release did not write.
"""

import io
import json
import zipfile
import zlib
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..checks.certificate import Certificate, Check
from ..checks.curvature import Curvature, unknown
from ..checks.examination import Examined, Relaxed
from ..collocation.piecewise import Piecewise
from ..collocation.trajectory import Box, Measure, Trajectory
from ..model.instance import lever_box, log_offsets
from ..model.logarithms import Offsets
from ..scenario import Scenario
from .migration import HAS_DATES, saved_scenario
from .records import FORMAT_VERSION, Record

_OF_THE_RECORD = ("method", "status", "message", "iterations", "seconds", "policy_name")


def _arrays(path: Trajectory) -> dict[str, Any]:
    arrays = {"nodes": path.nodes, "control_bounds": path.box.widest}
    arrays |= {name: part.coefficients for name in ("states", "controls", "costates") if (part := getattr(path, name))}
    arrays |= {f"measure {i}": np.column_stack(measure) for i, measure in enumerate(path.measures.values())}
    return arrays


def to_bytes(record: Record) -> bytes:
    entries = []
    arrays: dict[str, Any] = {}
    for i, result in enumerate(record.results):
        entry = {name: getattr(record, name) for name in (*_OF_THE_RECORD, "cut_short", "solver")}
        entry |= {"notes": (), "history": ()} if i else {"notes": record.notes, "history": record.history}
        entry |= {"benchmarks": record.benchmarks or {}, "tolerance": result.tolerance, "estimated_error": result.error}
        entry |= {"costs": result.costs, "checks": list(map(astuple, result.certificate.checks))}
        entry |= {
            "minimiser": result.certificate.minimiser,
            "curvature": result.curvature and result.curvature.to_dict(),
        }
        entry["relaxed"] = result.relaxed and result.relaxed._asdict()
        entry["averaged_tiers"] = result.averaged_tiers and result.averaged_tiers._asdict()
        entries.append(entry | {"irregularities": result.irregularities, "measures": list(result.trajectory.measures)})
        arrays |= {f"{i}/{name}": array for name, array in _arrays(result.trajectory).items()}
    contents = {"format_version": FORMAT_VERSION, "scenario": record.scenario.to_dict(), "solutions": entries}
    offsets = record.offsets or log_offsets(record.scenario)
    contents[HAS_DATES] = True
    contents["offsets"] = [{state: values.tolist() for state, values in part.items()} for part in offsets]
    buffer = io.BytesIO()
    np.savez_compressed(buffer, contents=np.frombuffer(json.dumps(contents).encode(), dtype=np.uint8), **arrays)
    return buffer.getvalue()


def _trajectory(scenario: Scenario, entry: dict[str, Any], arrays: dict[str, Any]) -> Trajectory:
    tables = {name: arrays[f"measure {i}"] for i, name in enumerate(entry.get("measures", ()))}
    if len(arrays.get("limit_times", ())):  # the first release had one cap
        tables["prevalence"] = np.column_stack([arrays["limit_times"], arrays["limit_masses"]])
    nodes, varying = arrays["nodes"], lever_box(scenario, with_limits=entry["method"] != "evaluate").varying
    return Trajectory(
        states=Piecewise(nodes, arrays["states"]),
        controls=Piecewise(nodes, arrays["controls"]),
        box=Box(arrays["control_bounds"], varying),
        cost=sum(entry["costs"].values()),
        costates=Piecewise(nodes, arrays["costates"]) if "costates" in arrays else None,
        measures={name: Measure(table[:, 0], table[:, 1:]) for name, table in tables.items()},
    )


def _result(scenario: Scenario, entry: dict[str, Any], arrays: dict[str, Any]) -> Examined:
    trajectory = _trajectory(scenario, entry, arrays)
    untested = unknown("it was saved without this test; solve it again for a verdict")
    curvature = None if trajectory.costates is None else untested
    if "curvature" in entry:
        curvature = entry["curvature"] and Curvature(**entry["curvature"])
    certificate = Certificate(tuple(Check(*check) for check in entry["checks"]), entry.get("minimiser"))
    tolerance, error, arcs = entry["tolerance"], entry["estimated_error"], tuple(entry.get("irregularities", ()))
    relaxed, averaged = (Relaxed(**entry[key]) if entry.get(key) else None for key in ("relaxed", "averaged_tiers"))
    return Examined(
        trajectory,
        entry["costs"],
        tolerance,
        error,
        certificate,
        curvature,
        arcs,
        relaxed=relaxed,
        averaged_tiers=averaged,
    )


def _offsets(scenario: Scenario, contents: dict[str, Any]) -> Offsets:
    if "offsets" not in contents:
        return log_offsets(scenario, unrecorded=True)
    return Offsets(*({state: np.array(values) for state, values in part.items()} for part in contents["offsets"]))


def check_version(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}; upgrade smfe_ocp to read it")


def from_file(path: Path) -> Record:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            stored = dict(archive)
        contents = json.loads(stored["contents"].tobytes())
        check_version(contents["format_version"], path)
        (scenario, notes), entries = saved_scenario(contents, "scenario"), contents["solutions"]
        results = tuple(
            _result(
                scenario,
                entry,
                {name.split("/")[1]: array for name, array in stored.items() if name.startswith(f"{i}/")},
            )
            for i, entry in enumerate(entries)
        )
        first = entries[0]
        return Record(
            scenario=scenario,
            results=results,
            notes=(*first["notes"], *notes),
            offsets=_offsets(scenario, contents),
            history=tuple(first["history"]),
            cut_short=first.get("cut_short"),
            solver=first.get("solver", "ipopt" if first["method"] == "direct" else None),
            benchmarks=first["benchmarks"] or None,
            **{name: first[name] for name in _OF_THE_RECORD},
        )
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: is damaged, or is not a saved solution") from None
