"""Which of a hub's targets a column of observations is, where the file does not say."""

import numpy as np

from bayesens.hub.config.derived_targets import derived_targets
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.config.units import is_counted, words_of
from bayesens.surveillance.headings import NHSN_ADMISSIONS
from bayesens.tables.reading import Table

_DISEASES = {"flu": {"flu", "influenza"}, "covid": {"covid", "covid19"}, "rsv": {"rsv"}}


def nhsn_columns(table: Table, config: TasksConfig, target: str | None) -> dict[str, str]:
    """Match the hub's counts of admissions, or just one, to the columns of NHSN's download."""
    found = {}
    for name in [target] if target else _observed_targets(config):
        about = config.targets[name]
        words = words_of(f"{name} {about.get('target_name')}")
        is_admitted = any(word.startswith(("hosp", "admis")) for word in words)
        headings = [table.find(*NHSN_ADMISSIONS[d]) for d in _DISEASES if _DISEASES[d] & words]
        is_count = is_counted(str(about.get("target_units")))
        if is_admitted and is_count and len(headings) == 1 and headings[0]:
            found[name] = headings[0]
    return found


def target_of(values: np.ndarray, name: str, config: TasksConfig) -> str | None:
    """Give the one target that can take these values, or the one that the file's name points to."""
    values, targets = values[np.isfinite(values)], _observed_targets(config)
    if len(targets) < 2 or not len(values):
        return None
    fitting = []
    for target in targets:
        rules = [r for r in config.rules if r.about(target) and r.output_type not in ("pmf", "cdf")]
        if not rules or np.allclose(rules[-1].support(target).snap(values), values):
            fitting.append(target)
    own = {t: words_of(t).difference(*(words_of(o) for o in targets if o != t)) for t in fitting}
    fitting = [t for t in fitting if own[t] & words_of(name)] or fitting
    return fitting[0] if len(fitting) == 1 else None


def _observed_targets(config: TasksConfig) -> list[str]:
    derived = derived_targets(config)
    return [
        target
        for target, about in config.targets.items()
        if target not in derived and about.get("is_step_ahead", True)
    ]
