"""What the words of a target's units say of its values."""

import re

PERCENT = 100.0

_COUNTED = re.compile(
    r"\b(count|number|case|death|admission|hospitali[sz]ation|visit|patient|people|person"
    r"|individual|infection|bed|consultation|detection|encounter|episode|notification|test)s?\b"
)
_NOT_COUNTED = re.compile(
    r"[%/]|\b(per|rates?|ratios?|percent\w*|pct|proportions?|shares?|fractions?|probabilit\w+"
    r"|positivity|averages?|means?|log\d*|logarithm\w*|reproducti\w+|thousands|millions|index"
    r"|100 ?k|1\d?\d?[ ,.]?000)\b"
)
_PER_PERIOD = re.compile(r"(\bper |/ ?)(epi ?)?(day|week|month|year|season)\b")


def is_counted(units: str) -> bool:
    """Tell whether units such as "Number of new cases" are whole, as "cases per 1000" are not."""
    words = _PER_PERIOD.sub("", units.casefold().replace("_", " "))
    return bool(_COUNTED.search(words)) and not _NOT_COUNTED.search(words)


def is_proportion(units: str) -> bool:
    """Tell whether units such as "proportion of visits" lie between 0 and 1."""
    words = units.casefold()
    return bool(re.match(r"proportions?\b", words)) and not re.search(r"%|\bper", words)


def is_percent(units: str) -> bool:
    """Tell whether units such as "percentage of tests" lie between 0 and 100."""
    return bool(re.match(r"%|percent|pct\b", units.casefold()))


def words_of(text: str) -> set[str]:
    """Split a target's id or name, or a file's name, into words in lower case."""
    return set(re.findall(r"[a-z0-9]+", text.casefold()))
