"""Which of a hub's targets a column of observations is, where the file does not say."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from bayesens.hub.config.derived_targets import derived_targets
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.config.units import PERCENT, is_counted, is_percent, words_of
from bayesens.surveillance.headings import NHSN_ADMISSIONS
from bayesens.tables.reading import Table

# Each subject of a target, and the words for it in the names of targets, files and columns.
_DISEASES = {
    "flu": r"flu|influenza",
    "covid": r"covid(19)?|c19|sars|sarscov2",
    "rsv": r"rsv",
    "ili": r"w?ili",
    "ari": r"ari",
    "sari": r"sari",
}
_OUTCOMES = {
    "hosp": r"hosp\w*|admis\w*",
    "icu": r"icu",
    "death": r"deaths?|mortality",
    "case": r"cases?",
    "ed": r"ed|emergency",
}
_MEASURES = {
    "share": r"prop|proportions?|pct|perc|percent\w*|positivity",
    "rate": r"rates?|100k",
    "cumulative": r"cum|cumulative",
}
_SUBJECTS = {
    subject: re.compile(words) for subject, words in (_DISEASES | _OUTCOMES | _MEASURES).items()
}
_KINDS_OF_SERIES = ("disease", "pathogen", "virus", "indicator", "signal", "target_variable")
# An archive of counts may hold a few imputed fractions.
_SHARE_THAT_FITS = 0.9


def nhsn_columns(table: Table, config: TasksConfig, target: str | None) -> dict[str, str]:
    """Match the hub's counts of admissions, or just one, to the columns of NHSN's download."""
    columns = {}
    for name in [target] if target else observed_targets(config):
        subjects = _target_subjects(config, name)
        diseases = subjects & set(NHSN_ADMISSIONS)
        is_admissions = "hosp" in subjects and is_count(config, name) and len(diseases) == 1
        if is_admissions and (heading := table.find(*NHSN_ADMISSIONS[diseases.pop()])):
            columns[name] = heading
    return columns


def columns_of_targets(
    table: Table, config: TasksConfig, target: str | None, taken: Iterable[str | None]
) -> dict[str, str]:
    """Match targets to the columns that are named for them, in a table with several of numbers."""
    values = {name: table.values(name) for name in table.columns if name not in set(taken)}
    values = {name: column for name, column in values.items() if column.dtype.kind in "if"}
    if len(values) < 2:
        return {}
    columns = _matched(values, Path(table.source).name, config, target)
    for name, heading in columns.items():
        config.habits.note(f"the column {heading!r} of the target data is {name!r}")
    return columns


def rows_of_targets(
    table: Table,
    config: TasksConfig,
    target: str | None,
    taken: Iterable[str | None],
    values: np.ndarray,
) -> dict[str, np.ndarray]:
    """Mark each target's rows, in a table with a column such as ``disease`` that varies."""
    heading = table.find(*_KINDS_OF_SERIES)
    if heading is None or heading in set(taken):
        return {}
    codes, labels = table.distinct(heading)
    if len(labels) < 2:
        return {}
    by_label = {label: values[codes == code] for code, label in enumerate(labels)}
    marks = {}
    for name, label in _matched(by_label, Path(table.source).name, config, target).items():
        config.habits.note(f"the target data's rows with the {heading} {label!r} are {name!r}")
        marks[name] = codes == labels.index(label)
    return marks


def _matched(
    series: Mapping[str, np.ndarray], file_name: str, config: TasksConfig, target: str | None
) -> dict[str, str]:
    """Pair targets with named series, where each is the other's one best match.

    The file's name breaks a tie, as between the admissions and the deaths of one disease.
    """
    scores = {}
    for candidate in [target] if target else observed_targets(config):
        for name, values in series.items():
            shared = likeness(config, candidate, name)
            names = [name] if target else [name, f"{file_name} {name}"]
            if shared and all(can_be(config, candidate, values, text) for text in names):
                scores[candidate, name] = shared, likeness(config, candidate, file_name)
    matches = {}
    for (candidate, name), score in scores.items():
        rivals = [pair for pair in scores if (pair[0] == candidate) != (pair[1] == name)]
        if all(scores[pair] < score for pair in rivals):
            matches[candidate] = name
    return matches


def target_of(values: np.ndarray, name: str, config: TasksConfig) -> str | None:
    """Give the one target that can take these values, or the one that the file's name points to."""
    targets = observed_targets(config)
    if len(targets) < 2 or not np.isfinite(values).any():
        return None
    fitting = [target for target in targets if _can_take(config, target, values)]
    if len(fitting) > 1:
        fitting = [target for target in fitting if can_be(config, target, values, name)]
    scores = {target: likeness(config, target, name) for target in fitting}
    best = [target for target in fitting if scores[target] == max(scores.values())]
    return best[0] if len(best) == 1 else None


def can_be(config: TasksConfig, target: str, values: np.ndarray, name: str) -> bool:
    """Tell whether a target can take some values, whose name speaks of nothing else."""
    named, subjects = _subjects(name), _target_subjects(config, target)
    for kind in (set(_DISEASES), set(_OUTCOMES)):
        if named & kind and subjects & kind and not named & subjects & kind:
            return False
    if "cumulative" in named - subjects:
        return False
    return _can_take(config, target, values)


def likeness(config: TasksConfig, target: str, name: str) -> int:
    """Count the words that the name of a file or a column shares with a target's id."""
    return len(_subjects(name) & _subjects(target))


def is_count(config: TasksConfig, target: str) -> bool:
    """Tell whether a target's units are things that are counted."""
    return is_counted(str(config.targets[target].get("target_units")))


def observed_targets(config: TasksConfig) -> list[str]:
    """List the targets that have a series of their own."""
    derived = derived_targets(config)
    return [
        target
        for target, about in config.targets.items()
        if target not in derived and about.get("is_step_ahead", True)
    ]


def _can_take(config: TasksConfig, target: str, values: np.ndarray) -> bool:
    # Zeros fit every target, so they say nothing.
    values = values[np.isfinite(values) & (values != 0)]
    rules = [rule for rule in config.rules if rule.about(target)]
    rules = [rule for rule in rules if rule.output_type not in ("pmf", "cdf")]
    if not rules or not len(values):
        return True
    fits = np.isclose(rules[-1].support(target).snap(values.astype(float)), values)
    if is_percent(str(config.targets[target].get("target_units"))):
        fits &= values <= PERCENT
    return bool(fits.mean() >= _SHARE_THAT_FITS)


def _target_subjects(config: TasksConfig, target: str) -> set[str]:
    return _subjects(f"{target} {config.targets[target].get('target_name', '')}")


def _subjects(text: str) -> set[str]:
    """Split a name into words, with one word for all that mean the same."""
    return {
        next((subject for subject, words in _SUBJECTS.items() if words.fullmatch(word)), word)
        for word in words_of(text)
    }
