"""Define every saveable class of this package, so that a file can name any of them."""

from bayesens.pipeline.contest.ensemble import Ensemble as Ensemble
from bayesens.pipeline.engine.tasks import Outcome as Outcome
