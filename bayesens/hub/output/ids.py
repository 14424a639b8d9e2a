"""One spelling for each output type id, however a level was rounded on its way to the file."""

import numpy as np
import pandas as pd

from bayesens.hub.config.columns import MISSING, number_label, numbers, relabel
from bayesens.hub.config.tasks import TasksConfig, label

# Half precision moves 0.99 by 0.0002, and three decimals move a third by 0.0003.
_MOST_ROUNDING = 5e-4
_MOST_ROUNDING_OF_TAIL = 0.03
_SINGLE_PRECISION = 1.2e-7


def tidy_ids(
    ids: pd.Series, types: pd.Categorical, models: pd.Categorical, config: TasksConfig | None
) -> pd.Categorical:
    """Spell ids as the configuration does. The labels of draws are names: 0101 and 101 differ."""
    names = relabel(ids, lambda text: "" if text in MISSING else text)
    is_draw, is_level = np.asarray(types == "sample"), np.asarray(types == "quantile")
    texts = names.categories.to_numpy(dtype=object)
    plain, levels = texts.copy(), texts.copy()
    is_used = np.bincount(names.codes[~is_draw], minlength=len(texts)) > 0
    rules = [rule for rule in config.rules if rule.output_type != "sample"] if config else []
    listed = {number_label(name) for rule in rules for name in rule.ids}
    plain[is_used] = levels[is_used] = [_unrounded(text, listed) for text in texts[is_used]]
    used = np.flatnonzero(np.bincount(names.codes[is_level], minlength=len(texts)))
    listed = {number_label(n) for rule in rules if rule.output_type == "quantile" for n in rule.ids}
    for level, same in _same_levels(set(plain[used]), listed).items():
        pair = [
            np.isin(names.codes, used[plain[used] == text]) & is_level for text in (level, same)
        ]
        # A model that gives both means two levels.
        if not np.intersect1d(*(models.codes[marks] for marks in pair)).size:
            levels[plain == level] = same
    spelt, categories = pd.factorize(np.concatenate([plain, texts, levels]), sort=True)
    as_plain, as_draw, as_level = (part[names.codes] for part in np.split(spelt, 3))
    codes = np.select([is_draw, is_level], [as_draw, as_level], default=as_plain)
    is_kept = np.bincount(codes, minlength=len(categories)) > 0
    return pd.Categorical.from_codes(
        (np.cumsum(is_kept) - 1)[codes], pd.Index(categories[is_kept], dtype=object), validate=False
    )


def _unrounded(text: str, listed: set[str]) -> str:
    """Undo single precision, in which 0.025 is 0.02500000037."""
    spelt = number_label(text)
    if spelt in listed or "." not in spelt or not spelt.lstrip("-").replace(".", "", 1).isdecimal():
        return spelt
    short = float(f"{float(spelt):.5g}")
    return label(short) if abs(float(spelt) - short) <= _SINGLE_PRECISION * abs(short) else spelt


def _same_levels(given: set[str], listed: set[str]) -> dict[str, str]:
    """Map levels to those that they are roundings of: the hub's, or else the shortest spelt."""
    kept, same = sorted(listed), {}
    for text in sorted(given - listed, key=lambda text: (len(text), text)):
        level, *others = numbers(pd.Series([text, *kept], dtype=object))
        gaps = np.nan_to_num(np.abs(np.array([*others, np.inf]) - level), nan=np.inf)
        if gaps.min() <= min(_MOST_ROUNDING, _MOST_ROUNDING_OF_TAIL * min(level, 1 - level)):
            same[text] = kept[gaps.argmin()]
        else:
            kept.append(text)
    return same
