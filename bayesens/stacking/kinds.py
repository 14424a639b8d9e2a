"""Import every saveable class of this package, so that a saved file can name it."""

from bayesens.stacking import boosted_stack, posterior, spline_stack  # noqa: F401
