"""A hub's checked forecasts, a few rounds at a time, so that memory does not grow with the hub."""

from collections import Counter
from collections.abc import Collection, Iterator
from functools import partial

import pandas as pd
import pyarrow as pa
from tqdm import tqdm

from bayesens.errors import warn
from bayesens.forecasts.support import named_support
from bayesens.hub.hub_files import HubFiles, file_name
from bayesens.hub.output.blocks import Forecasts, join
from bayesens.hub.output.checks import (
    count_clipped,
    sound_forecasts,
    warn_of_clipping,
    without_misdated,
)
from bayesens.hub.output.folder import FileKey
from bayesens.hub.output.selection import OutputSelection, chosen
from bayesens.hub.output.tidy import Output

_BATCH_VALUES = 2_000_000


class RoundReader:
    """Reads, tidies and checks the chosen part of a hub's rounds."""

    def __init__(
        self, hub: HubFiles, choice: OutputSelection | None = None, support: str | None = None
    ) -> None:
        self._hub, self._choice = hub, choice or OutputSelection()
        self._support = None if support is None else named_support(support)
        if self._choice.targets is not None and hub.config.target_keys:
            chosen(
                "target",
                self._choice.targets,
                {*hub.config.target_keys, *hub.config.labels("target")},
            )

    def read(
        self, models: Collection[str], rounds: Collection[str], *, progress: bool = True
    ) -> Iterator[tuple[str, Forecasts]]:
        """Give each round that has sound forecasts, and warn of each file that is left out."""
        for forecasts in self.batches(models, rounds, size=0, progress=progress):
            yield forecasts.rounds[forecasts.blocks[0].task[0]], forecasts

    def batches(
        self,
        models: Collection[str],
        rounds: Collection[str],
        *,
        size: int = _BATCH_VALUES,
        progress: bool = True,
        quiet: bool = False,
    ) -> Iterator[Forecasts]:
        """Give the rounds in order of their due days, joined until they hold ``size`` values.

        If ``quiet``, as for a history that is gone through every week, one warning stands for all
        the files that are left out.
        """
        keys: dict[str, list[FileKey]] = {}
        for key in self._hub.output.keys(models, rounds):
            keys.setdefault(key[1], []).append(key)
        order = sorted(
            keys, key=lambda name: (self._hub.config.due(name) or pd.Timestamp.max, name)
        )
        hidden = None if progress else True
        clipped: Counter[str] = Counter()
        parts: list[Forecasts] = []
        faults: list[str] = []
        for round_id in tqdm(order, "reading", unit="round", delay=2, leave=False, disable=hidden):
            forecasts, refusals = self._sound(keys[round_id])
            faults += [refusal for _, refusal in sorted(refusals.items())]
            while faults and not quiet:
                warn(faults.pop(0))
            parts += [forecasts] if forecasts is not None else []
            held = sum(block.values.size for part in parts for block in part.blocks)
            if parts and (held >= size or round_id == order[-1]):
                batch, parts = without_misdated(join(parts), partial(file_name, self._hub)), []
                clipped += count_clipped(batch)
                if batch.blocks:
                    yield batch
        if faults:
            *earlier, last = faults
            others = f"; and {len(earlier)} earlier files, which hub score names" if earlier else ""
            warn(last + others)
        if not quiet:
            warn_of_clipping(clipped)

    def _sound(self, keys: list[FileKey]) -> tuple[Forecasts | None, dict[FileKey, str]]:
        """Arrange those of one round's files that are sound in themselves."""
        rows, refusals = self._hub.output.read(keys)
        pa.default_memory_pool().release_unused()
        if rows is None or (rows := self._choice.apply(rows, self._hub.config)).empty:
            return None, refusals
        output = Output(rows, self._hub.config)
        forecasts, faults = sound_forecasts(output, self._support, partial(file_name, self._hub))
        return forecasts if forecasts.blocks else None, refusals | faults
