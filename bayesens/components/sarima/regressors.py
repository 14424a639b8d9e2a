"""The part of SARIMA's mean that the calendar fixes."""

from dataclasses import dataclass

import numpy as np

from bayesens.components.holidays import HOLIDAY_NAMES, holiday_columns
from bayesens.components.week_grid import year_angle
from bayesens.storage import Saveable


@dataclass(frozen=True)
class Regressors(Saveable, kind="components.sarima-regressors"):
    """A constant, yearly sine waves and holiday weeks, each optional."""

    constant: bool
    harmonics: int
    holidays: bool

    @property
    def names(self) -> list[str]:
        """The name of each regressor."""
        waves = [f"{wave}.{k}" for wave in ("cos", "sin") for k in range(1, self.harmonics + 1)]
        constant = ["constant"] if self.constant else []
        holidays = HOLIDAY_NAMES if self.holidays else ()
        return [*constant, *waves, *holidays]

    def at(self, days: np.ndarray) -> np.ndarray:
        """Give a row for each regressor and a column for each day."""
        angles = np.outer(np.arange(1, self.harmonics + 1), year_angle(days))
        rows = [np.ones((int(self.constant), len(days))), np.cos(angles), np.sin(angles)]
        return np.vstack([*rows, holiday_columns(days).T] if self.holidays else rows)
