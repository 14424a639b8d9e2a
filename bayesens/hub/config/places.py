"""Give each of a hub's places one spelling, whatever earlier seasons and its data call it."""

import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from bayesens.errors import BayesensError
from bayesens.tables.labels import location_key, match_locations
from bayesens.tables.reading import read_table

# The European Union's codes for Greece and the United Kingdom, and those of ISO 3166.
_SAME_COUNTRY = {"el": "gr", "uk": "gb"}
_NAME_COLUMNS = ("location_name", "name", "abbreviation", "country")


class Places:
    """A hub's locations.

    Parameters
    ----------
    lists : iterable of sequence of str
        The locations of each round, from the newest round to the oldest.
    hub : Path
        The hub's folder, in which a table of locations may give their names.

    Attributes
    ----------
    current : list of str
        Each place once, as the newest round that has it spells it.
    respelt : dict
        The current spelling of each earlier one.
    """

    def __init__(self, lists: Iterable[Sequence[str]], hub: Path) -> None:
        self._hub = hub
        self._by_name: dict[str, str] | None = None
        self.current: list[str] = []
        self.respelt: dict[str, str] = {}
        for names in lists:
            unseen = [n for n in names if n and n not in self.current and n not in self.respelt]
            # Two names that one round lists are two places, however alike.
            in_round = {self.respelt.get(name, name) for name in names}
            others = [name for name in self.current if name not in in_round]
            for name, match in zip(unseen, self._matches(unseen, others), strict=True):
                if match is None:
                    self.current.append(name)
                else:
                    self.respelt[name] = match

    def spell(self, names: Sequence[str]) -> list[str]:
        """Spell places as the hub now does, and leave alone those that it does not have."""
        names = [self.respelt.get(name, name) for name in names]
        matches = self._matches(names, sorted(self.current))
        return [
            name if name in self.current else match or name
            for name, match in zip(names, matches, strict=True)
        ]

    def _matches(self, names: Sequence[str], known: Sequence[str]) -> list[str | None]:
        positions = match_locations(names, known)
        matches = [None if position < 0 else known[position] for position in positions]
        # A place that is there under its own spelling cannot be another name's too.
        free = [name for name in known if name not in matches]
        by_key = {_loose_key(name): name for name in free}
        for number, name in enumerate(names):
            if matches[number] is None and name and free:
                key = _loose_key(name)
                matches[number] = by_key.get(key) or by_key.get(self._codes().get(key, ""))
        return matches

    def _codes(self) -> dict[str, str]:
        """Map the key of each name in the hub's table of locations to that of its code."""
        if self._by_name is None:
            self._by_name = {}
            for folder in ("auxiliary-data", "supporting-files", "target-data"):
                for path in sorted((self._hub / folder).glob("locations*.csv")):
                    self._by_name |= _codes_by_name(path)
        return self._by_name


def _codes_by_name(path: Path) -> dict[str, str]:
    try:
        table = read_table(path, expect=("location", *_NAME_COLUMNS))
        codes = table.text(table.require("location", "iso2_code"))
        columns = [table.text(heading) for heading in map(table.find, _NAME_COLUMNS) if heading]
    except BayesensError:
        return {}
    return {
        _loose_key(name): _loose_key(code)
        for names in columns
        for name, code in zip(names, codes, strict=True)
        if name and (names == name).sum() == 1
    }


def _loose_key(name: str) -> str:
    """Give a key that ignores accents too."""
    letters = unicodedata.normalize("NFKD", location_key(name))
    key = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _SAME_COUNTRY.get(key, key)
