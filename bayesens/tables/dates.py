"""The usual spellings of dates."""

import calendar
import datetime
import re
from functools import lru_cache

import numpy as np

DATE_ORDERS = ("dmy", "mdy", "ymd")

_TIME = re.compile(
    r"[T ](?P<hour>\d{1,2}):(?P<minute>\d\d)(:(?P<second>\d\d)(\.\d+)?)? ?(?P<half>[ap]m)?"
    r" ?(z|utc|[-+]\d\d:?(\d\d)?)?$",
    re.IGNORECASE,
)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_SPREADSHEET_DAYS = range(15_000, 80_000)


@lru_cache(maxsize=2**13)
def readings(cell: str) -> dict[str, datetime.date]:
    """Give the date that a cell means under each order of day, month and year that fits it.

    A spelling that leaves no doubt, such as 2016-12-17 or 17 Dec 2016, fits every order.
    """
    text = _WEEKDAY.sub("", _TIME.sub("", cell).casefold())
    if re.fullmatch(r"\d{5}(\.0*)?", text) and int(text[:5]) in _SPREADSHEET_DAYS:
        return dict.fromkeys(DATE_ORDERS, _SPREADSHEET_EPOCH + datetime.timedelta(int(text[:5])))
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if len(parts) != 3:
        return {}
    if len(parts[0]) == 4 and parts[0].isdigit():
        certain = "ymd"
    elif parts[0].isalpha():
        certain = "mdy"
    elif parts[1].isalpha():
        certain = "dmy"
    else:
        by_order = {order: _date(parts, order) for order in DATE_ORDERS}
        return {order: date for order, date in by_order.items() if date}
    date = _date(parts, certain)
    return dict.fromkeys(DATE_ORDERS, date) if date else {}


def seconds(cell: str) -> int:
    """Give the time of day that follows a date, in seconds, or 0."""
    time = _TIME.search(cell)
    if time is None:
        return 0
    hour, minute, second = (int(time[part] or 0) for part in ("hour", "minute", "second"))
    if time["half"]:
        hour = hour % 12 + (12 if time["half"].casefold() == "pm" else 0)
    return 3600 * hour + 60 * minute + second


def _date(parts: list[str], order: str) -> datetime.date | None:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if month.isalpha() and len(month) >= 3:
        month = next((str(n) for n, name in enumerate(_MONTHS, 1) if name.startswith(month)), "")
    if not all(part.isdigit() for part in (year, month, day)) or len(year) not in (2, 4):
        return None
    # Two-digit years turn where POSIX has them turn.
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    numbers = int(year) + century, int(month), int(day)
    real = 1800 <= numbers[0] <= 2200 and 1 <= numbers[1] <= 12
    if real and len(day) <= 2 and 1 <= numbers[2] <= calendar.monthrange(*numbers[:2])[1]:
        return datetime.date(*numbers)
    return None


def is_weekly(days: np.ndarray) -> bool:
    """Tell whether enough dates fall on one weekday to rule out chance."""
    known = np.unique(days[~np.isnat(days)]).astype(int)
    return len(known) >= 6 and len(set(known % 7)) == 1
