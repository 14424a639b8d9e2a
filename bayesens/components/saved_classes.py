"""Defines every saveable class of this package, for :func:`bayesens.load`."""

from bayesens.components.climatology.model import ClimatologyFit
from bayesens.components.copula.fit import CopulaFit
from bayesens.components.copula.location_fit import LocationCopulaFit
from bayesens.components.growth.fit import GrowthFit
from bayesens.components.kcde.fit import KCDEFit
from bayesens.components.pooled.model import PooledFit
from bayesens.components.sarima.fit import SARIMAFit

__all__ = [
    "ClimatologyFit",
    "CopulaFit",
    "GrowthFit",
    "KCDEFit",
    "LocationCopulaFit",
    "PooledFit",
    "SARIMAFit",
]
