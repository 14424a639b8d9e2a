"""Change every default that a later release might retune."""

import dataclasses

from bayesens.components.climatology.seasons import ClimatologyTuning
from bayesens.components.growth.tuning import GrowthTuning
from bayesens.components.pooled.tuning import PooledTuning
from bayesens.surveillance.nowcast import Nowcasting

TUNINGS = (GrowthTuning, PooledTuning, ClimatologyTuning, Nowcasting)


def changed(default):
    if isinstance(default, bool):
        return not default
    if isinstance(default, tuple):
        return tuple(map(changed, default))
    return 2 * default + 1 if default is not None else 1


def retune_everything(monkeypatch):
    for tuning in TUNINGS:
        before = dataclasses.asdict(tuning())
        defaults = {name: changed(value) for name, value in before.items()}
        monkeypatch.setattr(tuning.__init__, "__kwdefaults__", defaults)
        assert all(getattr(tuning(), name) != value for name, value in before.items())
