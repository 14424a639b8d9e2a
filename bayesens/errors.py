"""The errors and warnings that bayesens raises, and help in wording them."""

import difflib
import importlib
import inspect
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from types import FrameType, ModuleType
from typing import Any

_PACKAGE_DIRECTORY = os.path.dirname(__file__) + os.sep
_KEPT: ContextVar[tuple[list[str], ...]] = ContextVar("kept_warnings", default=())


class BayesensError(ValueError):
    """Input that cannot be used. The message names the cause, on one line."""


class NoRows(BayesensError):
    """A table is empty, or none is there."""


class BayesensWarning(UserWarning):
    """Something was left out, assumed or repaired, and the result may be affected."""


class ConvergenceWarning(BayesensWarning):
    """An optimiser or a sampler did not reach a result that can be trusted."""


def warn(message: str, category: type[Warning] = BayesensWarning) -> None:
    """Issue a warning that points at the first caller outside this package."""
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_DIRECTORY):
        frame, level = frame.f_back, level + 1
    for messages in _KEPT.get():
        messages.append(message)
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """List the messages of this package's warnings inside the block, which are issued as ever."""
    messages: list[str] = []
    token = _KEPT.set((*_KEPT.get(), messages))
    try:
        yield messages
    finally:
        _KEPT.reset(token)


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Start the message of any refusal raised inside the block with where it happened."""
    try:
        yield
    except BayesensError as error:
        raise BayesensError(f"{place}: {error}") from None


def listing(values: Iterable[object], most: int = 8) -> str:
    """Quote the first few values, and count the rest."""
    names = [repr(str(value)) for value in values]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggestion(name: object, known: Iterable[object]) -> str:
    """Finish a message about an unknown name with the nearest known one, or else the choices."""
    by_folded = {str(value).casefold(): str(value) for value in known}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    if nearest:
        return f"did you mean {by_folded[nearest[0]]!r}?"
    return f"the choices are {listing(by_folded.values())}" if by_folded else "there are none"


def require_choice(argument: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value that is not one of an argument's choices."""
    allowed = list(choices)
    if value not in allowed:
        raise BayesensError(f"{argument} must be one of {listing(allowed)}, not {value!r}")


def whole_number(name: str, value: Any, lowest: int, highest: int | None = None) -> int:
    """Refuse anything but a whole number in a range."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < lowest or (highest is not None and value > highest):
        span = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"
        raise BayesensError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def require_positive(name: str, value: Any, *, zero: bool = False) -> None:
    """Refuse anything but a finite number above zero or, if ``zero`` is set, from zero up."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not (0 < float(value) < math.inf or (zero and value == 0)):
        wanted = "a number from 0 up" if zero else "a positive number"
        raise BayesensError(f"{name} must be {wanted}, not {value!r}")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise BayesensError(
            f"{purpose} needs {module}, which is not installed: "
            f'run pip install ".[{extra}]" in the bayesens checkout'
        ) from error
