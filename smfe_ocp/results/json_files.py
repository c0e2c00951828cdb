"""What the JSON files of saved folders must hold, so that a damaged one is refused as it is opened."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ..base.errors import InputError
from ..scenario.levers import PAPER_LEVERS
from .archive import check_version
from .fits import NUMBERS

Finite = Annotated[float, Field(gt=-1e100, lt=1e100)]


class _Shape(BaseModel):
    """Later releases may add keys."""

    model_config = ConfigDict(strict=True, extra="ignore", defer_build=True)


class _File(_Shape):
    format_version: int


def _check_lengths(*lists: list[Any]) -> None:
    if len(set(map(len, lists))) > 1:
        raise ValueError("its lists differ in length")


class _Estimate(_Shape):
    value: float
    low: float | None
    high: float | None


class _Counts(_Shape):
    name: str
    t: Annotated[list[Finite], Field(min_length=1)]
    observed: list[Finite | None]
    fitted: list[Finite]
    low: list[Finite]
    high: list[Finite]
    start: list[Finite] | None = None
    censored: list[Annotated[list[Finite], Field(min_length=3, max_length=3)]] = []

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        _check_lengths(*(getattr(self, name) for name in NUMBERS), self.t if self.start is None else self.start)
        if not all(0 <= position < len(self.t) for position, _, _ in self.censored):
            raise ValueError("a censored count is none of its counts")
        if any(start >= end for start, end in zip(self.start or (), self.t, strict=False)):
            raise ValueError("a period ends before it starts")
        return self


class _Delay(_Shape):
    mean: Finite
    deviation: Finite


class _FittedColumn(_Counts):
    kind: str
    state: str
    group: str | None
    periods: str = ""
    reporting: Finite = 1.0
    delay: _Delay | None = None
    weekday: list[Finite] | None = None
    dispersion: Finite | None = None


class _Forecast(_Counts):
    log_score: list[float | None]

    @model_validator(mode="after")
    def _has_a_score_for_each(self) -> Self:
        _check_lengths(self.t, self.log_score)
        return self


class _Growth(_Shape):
    t: Finite
    growth_rate: Finite | None
    reproduction_number: Finite | None


class FitFile(_File):
    scenario: dict[str, Any]
    onward: dict[str, Any]
    estimates: dict[str, _Estimate]
    log_likelihood: float
    likelihood: str
    policy_name: str
    reporting: float
    columns: Annotated[list[_FittedColumn], Field(min_length=1)]
    notes: list[str]
    warnings: list[str]
    assumptions: list[str]
    missing_intervals: list[str] = []
    forecasts: list[_Forecast] = []
    growth: dict[Literal["start", "last"], _Growth] = {}
    handover: list[str] = []
    for_drawing: dict[str, Any] | None = None


class _Derivatives(_Shape):
    value: Finite | None
    objective: Finite | None
    peak_prevalence: Finite | None
    final_budget: Finite | None


class SensitivitiesFile(_File):
    objective: Finite
    peak_prevalence: Finite
    final_budget: Finite
    sensitivities: dict[str, _Derivatives]
    notes: list[str]


class _Outcomes(_Shape):
    objective: Finite
    peak_prevalence: Finite
    final_budget: Finite
    peak_time: Finite


class _Runs(_Shape):
    """The other keys say which runs break each limit."""

    model_config = ConfigDict(strict=True, extra="allow", defer_build=True)
    __pydantic_extra__: dict[str, list[bool]]

    objective: Annotated[list[Finite], Field(min_length=1)]
    peak_prevalence: list[Finite]
    final_budget: list[Finite]
    extinction_time: list[Finite | None]


class _Curves(_Shape):
    t: Annotated[list[Finite], Field(min_length=1)]
    mean_field: list[Finite]
    mean: list[Finite]
    low: list[Finite]
    high: list[Finite]


class SimulationFile(_File):
    scenario: dict[str, Any]
    people: Annotated[int, Field(gt=0, lt=10**18)]
    seed: int
    policy: str | None
    first_cases: int
    mean_field: _Outcomes
    by_run: _Runs
    curves: _Curves
    examples: list[list[Finite]]
    notes: list[str]

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        _check_lengths(*dict(self.by_run).values())
        _check_lengths(*dict(self.curves).values(), *self.examples)
        return self


class PlannerFile(_File):
    policy: str
    method: str
    solver: str
    message: str
    people_cost: Finite
    equilibrium_cost: Finite
    price_of_anarchy: float | None
    local_optima: list[Finite]
    estimated_error: float | None
    tolerance: Finite
    peak_prevalence: Finite
    final_budget: Finite
    search_complete: bool
    notes: list[str]
    checks: list[Annotated[tuple[str, float, float], Field(strict=False)]]
    times: Annotated[list[Finite], Field(min_length=1)]
    columns: dict[str, list[list[float]]]

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        _check_lengths(self.times, *self.columns.values())
        return self


class _WorstColumn(_Shape):
    name: str
    group: str = ""


class _Audit(_Shape):
    times: list[Finite]
    gaps: list[float]
    threshold: Finite
    direction: dict[str, list[Finite]] | None = None
    overlay: dict[Literal["times", "claimed", "true"], list[float]] | None = None
    worst_column: _WorstColumn | None = None
    has_opposite_costates: bool = False
    equations: dict[str, Annotated[Finite, Field(ge=0)]] = Field(default_factory=dict)
    worst_equation: _WorstColumn | None = None

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        _check_lengths(self.times, self.gaps)
        of_policy = {"t", *(lever.column for lever in PAPER_LEVERS)}
        for curves, needed in ((self.direction, of_policy), (self.overlay, {"times", "claimed", "true"})):
            if curves and needed - curves.keys():
                raise ValueError("a curve is missing")
            _check_lengths(*(curves or {}).values())
        return self


class _Replay(_Shape):
    tolerance: Annotated[Finite, Field(gt=0)]
    objective: float | None
    gap: float | None
    state_gap: float | None
    limit_gap: float | None


class ComparisonFile(_File):
    violations: _Audit | None
    replay: _Replay | None = None


@contextmanager
def opened(path: Path, shape: type[_File]) -> Iterator[dict[str, Any]]:
    """The contents. Whatever is wrong with them, also in the block, becomes an InputError that names the file."""
    try:
        contents = json.loads(path.read_bytes())
        check_version(_File.model_validate(contents).format_version, path)
        shape.model_validate(contents)
        try:
            yield contents
        except InputError as error:
            raise ValueError(str(error)) from None
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the whole"
        raise InputError(f"{path}: is damaged at {place}: {first['msg'].removeprefix('Value error, ')}") from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: is damaged: {error}") from None
