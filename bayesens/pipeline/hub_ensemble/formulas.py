"""The default formulas. Their priors are what weighs the models before a hub has any history."""

from bayesens.hub.blocks import Block

_RECORD = "own(record, mean=-8, sd=3)"
_WIDTH = "own(width, mean=-0.5, sd=0.5)"

# The slope of the excess is fixed, since it guards against what has not yet happened.
FOR_OUTCOMES = (
    f". ~ 0 + {_RECORD} + own(distance, mean=2, sd=1) + own(momentum, mean=5, sd=4) + {_WIDTH}"
    " + own(excess, mean=-50, sd=0)"
)
FOR_CATEGORIES = (
    f". ~ 0 + {_RECORD} + own(distance, mean=0, sd=1) + own(momentum, mean=0, sd=4) + {_WIDTH}"
)


def default_formula(block: Block) -> str:
    """Give the formula for a target that is forecast as this block is."""
    return FOR_OUTCOMES if block.output_type in ("quantile", "sample") else FOR_CATEGORIES
