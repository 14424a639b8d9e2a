"""Read the forecasts that an ensemble's members made."""

from pathlib import Path

from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.output.folder import FileKey
from bayesens.hub.output.selection import OutputSelection
from bayesens.hub.scoring.bounds import ObservedBounds
from bayesens.pipeline.hub_ensemble.cache import CachedReader
from bayesens.pipeline.hub_ensemble.members import Members


class MemberReader(CachedReader):
    """Gives each round's forecasts by that round's members, within the bounds of their data."""

    def __init__(
        self,
        hub: HubFiles,
        choice: OutputSelection,
        cache: Path | None,
        members: Members,
        bounds: ObservedBounds,
    ) -> None:
        super().__init__(hub, choice, cache)
        self._members, self._bounds = members, bounds

    def _sound(self, keys: list[FileKey]) -> tuple[Forecasts | None, dict[FileKey, str]]:
        keys = [(model, name) for model, name in keys if model in self._members.of_round(name)]
        forecasts, faults = super()._sound(keys) if keys else (None, {})
        if forecasts is None:
            return None, faults
        forecasts = self._bounds.applied(self._members.of_their_targets(forecasts))
        return forecasts if forecasts.blocks else None, faults
