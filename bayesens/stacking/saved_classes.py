"""Define every saveable class of this package, so that a file can name any of them."""

from bayesens.stacking.boosted.stack import BoostedStack as BoostedStack
from bayesens.stacking.posterior.fit import PosteriorFit as PosteriorFit
from bayesens.stacking.spline.stack import SplineStack as SplineStack
