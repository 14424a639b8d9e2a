"""How the PyMC model allows for dependence within seasons."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesens.stacking.spline.mode import Mode

# A normal shift is blind to how lopsided the likelihood is near a weight of zero, while a power
# respects it. So the shift is kept small, and the power takes up the rest.
_MOST_SHIFT_VARIANCE = 0.3


@dataclass(frozen=True)
class Tempering:
    """One power for the likelihood, and the spread of the training seasons' mean shift.

    Seasons differ more in the level of the weights than in the shape of their curves, so a power
    low enough for the intercept would flatten learned curves. The power therefore suits the
    curves, and the intercept's remaining variance comes from a shift that the training seasons
    share and a new season does not.
    """

    power: float
    shift_sd: float

    @classmethod
    def of(cls, mode: Mode) -> Self:
        """Match the variances of a mode's normal approximation."""
        intercept_power, power = float(mode.powers[0]), mode.power
        intercepts = mode.coefficients[mode.blocks[0].positions].size
        if not intercepts or mode.scales[0] == 0:
            return cls(power, 0.0)
        information = (np.diag(mode.precision)[:intercepts].mean() - 1) / mode.scales[0] ** 2
        if power <= intercept_power or information <= 0:
            return cls(power, 0.0)
        variance = min((1 - intercept_power / power) / information, _MOST_SHIFT_VARIANCE)
        return cls(intercept_power / (1 - variance * information), float(np.sqrt(variance)))
