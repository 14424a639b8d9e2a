"""Find the forecasts with a tail that would carry the whole pool's with it.

A mixture's 99% quantile follows any member with a few percent of the weight, so one member's
runaway tail is the ensemble's. Such a forecast is set aside, in that task alone.
"""

import numpy as np

from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.scoring.consensus import Consensus, consensuses_of, group_medians
from bayesens.hub.scoring.losses import OUTCOME_TYPES

# A tail is wild if it lies this many times farther out than the median model's.
_MOST_RATIO = 4.0
# The most extreme of many draws strays far by chance, so it has a wider fence.
_MOST_EXTREME_RATIO = _MOST_RATIO**2


def wild_tails(distributions: Forecasts) -> np.ndarray:
    """Mark the forecasts to set aside, with shape (task, model). Every task keeps a forecast.

    Each tail is judged twice: at the round's outermost level, and at the most extreme value that
    the model sent, which may be a draw or a level that others lack.
    """
    outcomes = [block for block in distributions.blocks if block.output_type in OUTCOME_TYPES]
    shape = len(distributions.tasks), len(distributions.models)
    highest, lowest = np.full(shape, np.nan), np.full(shape, np.nan)
    for block in outcomes:
        values = np.clip(block.values, block.support.lower, block.support.upper)
        highest[block.task, block.model] = np.nanmax(values, axis=1)
        lowest[block.task, block.model] = np.nanmin(values, axis=1)
    is_wild = np.zeros(shape, dtype=bool)
    for consensus in consensuses_of(distributions.with_blocks(outcomes)):
        assert consensus.scale is not None
        cells = consensus.tasks[consensus.row], consensus.model
        extremes = np.column_stack([highest[cells], lowest[cells]])
        top, bottom = consensus.scale.of(extremes, consensus.row).T
        centre = consensus.quantile_at(0)
        # A lower tail is the upper tail of the negated values.
        verdicts = (
            _is_beyond(consensus, consensus.values[:, -1], centre, _MOST_RATIO),
            _is_beyond(consensus, top, centre, _MOST_EXTREME_RATIO),
            _is_beyond(consensus, -consensus.values[:, 0], -centre, _MOST_RATIO),
            _is_beyond(consensus, -bottom, -centre, _MOST_EXTREME_RATIO),
        )
        is_set_aside = np.zeros(len(centre), dtype=bool)
        for verdict in verdicts:
            leaves_one = np.bincount(consensus.row, ~(is_set_aside | verdict)) > 0
            is_set_aside |= verdict & leaves_one[consensus.row]
        is_wild[cells] = is_set_aside
    return is_wild


def _is_beyond(
    consensus: Consensus, tail: np.ndarray, centre: np.ndarray, ratio: float
) -> np.ndarray:
    """Mark the upper tails that are far out, and also far from their own forecast's median.

    The second test spares a sound forecast whose only rival is much too low.
    """
    assert consensus.scale is not None
    row, reach = consensus.row, tail - centre
    usual_tail, usual_reach = group_medians(tail, row)[row], group_medians(reach, row)[row]
    # Values that go negative have no ratios, so their fence is set by the usual reach.
    linear_fence = (ratio - 1) * np.where(usual_reach > 0, usual_reach, 1.0)
    fence = np.where(consensus.scale.is_log[row], np.log(ratio), linear_fence)
    return (tail - usual_tail > fence) & (reach - usual_reach > fence)
