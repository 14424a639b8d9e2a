"""The models that the report singles out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

REPLAYED, NOT_SUBMITTED = "replayed", "not submitted"


@dataclass(frozen=True)
class Cast:
    """The parts that models play on the page.

    Attributes
    ----------
    ours : list of str
        Those that were added to the hub, or asked for.
    ensemble : str or None
        The hub's own.
    baselines : list of str
        In order of preference.
    badges : dict
        A few words beside a model's name.
    """

    ours: Sequence[str]
    ensemble: str | None
    baselines: Sequence[str]
    badges: Mapping[str, str]

    @property
    def featured(self) -> list[str]:
        """Ours, then the hub's ensemble."""
        return list(dict.fromkeys([*self.ours, *filter(None, [self.ensemble])]))
