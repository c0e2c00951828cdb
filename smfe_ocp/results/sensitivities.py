"""The derivatives of an optimum by its scenario's numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

OUTPUTS = ("objective", "peak_prevalence", "final_budget")


@dataclass(frozen=True)
class SensitivityRecord:
    """`derivatives` has, for each key, its `value` and the derivative of each of the OUTPUTS, or None."""

    outputs: Mapping[str, float]
    derivatives: Mapping[str, Mapping[str, float | None]]
    notes: tuple[str, ...]

    def changes(self, output: str) -> dict[str, float]:
        """The change of an output for each key's whole value, to first order, largest first."""
        changes = {key: (row["value"] or 0.0) * (row[output] or 0.0) for key, row in self.derivatives.items()}
        return dict(sorted(changes.items(), key=lambda item: -abs(item[1])))

    def frame(self) -> pd.DataFrame:
        """The keys that matter most for J come first."""
        import pandas as pd

        frame = pd.DataFrame([self.derivatives[key] for key in self.changes("objective")], dtype=float)
        frame.index = pd.Index(list(self.changes("objective")), name="key")
        for output in OUTPUTS:
            frame[f"{output}_elasticity"] = frame[output] * frame["value"] / (self.outputs[output] or math.nan) + 0.0
        frame.attrs.update({"notes": list(self.notes), **self.outputs})
        return frame
