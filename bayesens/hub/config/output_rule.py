"""What a hub asks of one output type in one model task."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesens.forecasts.support import Support
from bayesens.hub.config.units import PERCENT, is_counted, is_proportion


@dataclass(frozen=True, eq=False)
class OutputRule:
    """One output type of one model task of a round. All values are held as text."""

    round_ids: frozenset[str]
    required: Mapping[str, tuple[str, ...]]
    allowed: Mapping[str, tuple[str, ...]]
    output_type: str
    is_required: bool
    required_ids: tuple[str, ...]
    ids: tuple[str, ...]
    sampling: Mapping[str, Any]
    value: Mapping[str, Any]
    targets: tuple[Mapping[str, Any], ...]
    model_task: int
    derived: frozenset[str] = frozenset()
    is_in_percent: Callable[[str], bool] | None = None

    @property
    def limits(self) -> Support:
        """What the configuration demands of the column of values."""
        lower, upper = self.value.get("minimum"), self.value.get("maximum")
        return Support(
            -np.inf if lower is None else float(lower),
            np.inf if upper is None else float(upper),
            self.value.get("type") == "integer",
        )

    def about(self, target: str) -> Mapping[str, Any]:
        """Give a target's metadata."""
        return next((each for each in self.targets if each["target_id"] == target), {})

    def support(self, target: str) -> Support:
        """Give what an outcome can be. Hubs type counts as doubles, so the units count too."""
        limits, about = self.limits, self.about(target)
        units = str(about.get("target_units"))
        if is_proportion(units) and not limits.whole:
            return Support(max(limits.lower, 0.0), min(limits.upper, self._whole_share(target)))
        is_count = limits.upper > 1 and is_counted(units)
        lower = max(limits.lower, 0.0) if is_count else limits.lower
        whole = limits.whole or is_count or about.get("target_type") == "discrete"
        return Support(lower, limits.upper, whole)

    def _whole_share(self, target: str) -> float:
        """Give 1, or 100 for a hub that says "proportion" and means percent."""
        if self.limits.upper <= 1:
            return 1.0
        is_shown = self.is_in_percent is not None and self.is_in_percent(target)
        return PERCENT if self.limits.upper == PERCENT or is_shown else 1.0

    def permits(self, column: str, values: Iterable[str]) -> np.ndarray:
        """Mark the labels that a task column may hold. An unused column must stay empty."""
        allowed = set(self.allowed.get(column) or ("",))
        return np.array([value in allowed for value in values], dtype=bool)
