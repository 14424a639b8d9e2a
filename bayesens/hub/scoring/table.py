"""From a hub's model output and target data to the table of scores that a stack is fitted to."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, require_choice, warn
from bayesens.forecasts.score_columns import require_distinct_columns
from bayesens.hub.config.columns import MODEL, dates, numbers, task_columns
from bayesens.hub.config.task_keys import round_dates
from bayesens.hub.config.tasks import ISO_DATE, label
from bayesens.hub.hub import Hub, files_of
from bayesens.hub.hub_files import config_of, screen_rows
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.output.distributions import DISTRIBUTIONS, one_distribution_per_task, task_table
from bayesens.hub.output.selection import OutputSelection, chosen, listed
from bayesens.hub.output.tidy import tidy_output
from bayesens.hub.reader import RoundReader
from bayesens.hub.scoring.losses import OUTCOME_TYPES
from bayesens.hub.scoring.records import Records
from bayesens.hub.scoring.scores import SUFFIXES, block_scores, is_scorable
from bayesens.hub.scoring.timing import due_days, task_days
from bayesens.hub.truth.truths import Truths

# A truth this close to a value that the target can take is that value.
_TRUTH_TOLERANCE = 1e-6


def score_hub(
    output: pd.DataFrame | Hub,
    truth: pd.DataFrame | None = None,
    *,
    hub: Hub | None = None,
    as_of: object = None,
    since: object = None,
    output_type: str | None = None,
    support: str | None = None,
    step: float | Mapping[Any, float] | None = None,
    models: str | Iterable[str] | None = None,
    target: str | Iterable[str] | None = None,
    horizons: Iterable[int] | None = None,
) -> pd.DataFrame:
    """Score hubverse forecasts, to give the table that a stack is fitted to.

    A model's malformed round is named in a warning and left out, and tasks whose truth is not
    known are counted in another.

    Parameters
    ----------
    output : Hub or DataFrame
        A hub, which is read a few rounds at a time. Or model output: ``model_id``, task columns,
        ``output_type``, ``output_type_id`` and ``value``.
    truth : DataFrame, optional
        A time series, oracle output, or both as :meth:`Hub.read_truth` gives them. By default it
        is the hub's.
    hub : Hub, optional
        Its configuration gives the targets' supports, the order of categories and the spelling of
        locations.
    as_of : str or date, optional
        Use only the rounds up to this date, and the target data as it had been published by then.
    since : str or date, optional
        Score only the tasks whose target date is this or later, to weigh models by recent form.
        Tasks with no target date go by their round's.
    output_type : {"quantile", "pmf", "cdf", "sample"}, optional
        The type to score. By default each task is scored once, by the first of these that it has.
    support : {"count", "non-negative", "proportion", "real"}, optional
        The values that the targets can take; by default as the hub says, or else ``"real"``.
    step : float or dict of target to float, optional
        The step in which truths are published, such as 0.0001; by default as the data shows.
    models, target, horizons : one or several, optional
        What to score; by default, everything.

    Returns
    -------
    DataFrame
        A row for each task: its columns, ``output_type``, the round's ``season`` and
        ``season_week``, and ``observed``. Each model has its log score under its own name, and
        ``<model>_uncertainty``. For quantiles and draws it also has ``<model>_wis``,
        ``<model>_log_wis`` (on log(1 + y)), ``<model>_coverage_50`` and ``<model>_coverage_95``.
        Its own covariates follow, as they stood when the round was due: ``<model>_record``,
        ``_record_1``, ``_record_3``, ``_record_12``, ``_momentum``, ``_distance``, ``_width`` and
        ``_excess``. All are NaN where the model made no forecast.

    References
    ----------
    Bracher, Ray, Gneiting and Reich (2021). Evaluating epidemic forecasts in an interval format.
    PLOS Computational Biology 17(2), e1008618.

    Examples
    --------
    >>> import bayesens as be
    >>> scores = be.score_hub(be.simulate_hub("hub"), as_of="2025-01-08")
    >>> fit = be.SplineStack(". ~ 0 + own(record)").fit(scores)
    >>> fit.components
    ('sim-early', 'sim-late', 'sim-patchy', 'sim-wide')
    """
    hub = output if isinstance(output, Hub) else hub
    config, last = config_of(files_of(hub)), None if as_of is None else parse_date(as_of)
    first = None if since is None else parse_date(since)
    if output_type is not None:
        require_choice("output_type", output_type, DISTRIBUTIONS)
    kinds = (output_type,) if output_type else DISTRIBUTIONS
    choice = replace(OutputSelection.of(target, horizons), output_types=kinds)
    if truth is None:
        if hub is None:
            raise BayesensError("scoring needs the truth, or a hub to read it from")
        truth = hub.read_truth()

    batches: Iterable[Forecasts]
    if isinstance(output, Hub):
        is_late = dates(pd.Series(output.rounds, dtype=object)) > (last or pd.Timestamp.max)
        rounds = [name for name, late in zip(output.rounds, is_late, strict=True) if not late]
        batches = RoundReader(files_of(output), choice, support).batches(
            chosen("model", models, output.models), rounds
        )
        truths = Truths(truth, config, step=step, strict=True)
        days = [*map(files_of(output).config.due, rounds)]
    else:
        rows = choice.apply(tidy_output(output, config), config)
        if models is not None:
            rows = rows[
                rows[MODEL].isin(chosen("model", listed(models), rows[MODEL].cat.categories))
            ]
            rows = rows.assign(**{MODEL: rows[MODEL].cat.remove_unused_categories()})
        if last is not None:
            rows = rows[~(round_dates(rows, config) > last)]
        batches = [screen_rows(rows, files_of(hub), support)] if len(rows) else []
        truths = Truths(truth, config, task_columns(rows), step=step, strict=True)
        days = [day for batch in batches for day in due_days(batch).unique()]

    table = _Table(truths, Records(truths, days), first, last)
    for batch in batches:
        table.add(batch)
    if not table.tasks:
        names = output_type or "quantile, pmf, cdf or sample"
        start = f" since {label(since)}" if since else ""
        end = f" by {label(last)}" if last else ""
        raise BayesensError(f"there is no {names} output to score{start}{end}")
    return table.finish()


def parse_date(value: object) -> pd.Timestamp:
    """Read a date that a user gave, which must be unambiguous."""
    text = label(value)[: len("2025-01-11")]
    date = pd.to_datetime(text, errors="coerce") if ISO_DATE.fullmatch(text) else pd.NaT
    if pd.isna(date):
        raise BayesensError(f"{str(value)!r} is not a date such as 2025-01-11")
    return date


class _Table:
    """The score table as it grows, and a tally of what is left out of it."""

    def __init__(
        self,
        truths: Truths,
        records: Records,
        since: pd.Timestamp | None,
        as_of: pd.Timestamp | None,
    ) -> None:
        self._truths, self._records, self._since, self._as_of = truths, records, since, as_of
        self._cases: list[pd.DataFrame] = []
        self._layers: dict[str, list[tuple[int, list[str], np.ndarray]]] = {}
        self._models: set[str] = set()
        self._incomparable: Counter[str] = Counter()
        self._unknown: Counter[str] = Counter()
        self._impossible: Counter[str] = Counter()
        self._impossible_example = np.nan
        self.tasks: Counter[str] = Counter()

    def add(self, forecasts: Forecasts) -> None:
        """Score the next rounds."""
        distributions = one_distribution_per_task(forecasts)
        covariates = self._records.add(distributions)
        if self._since is not None:
            is_recent = task_days(forecasts) >= self._since
            wanted = np.broadcast_to(is_recent[:, None], (len(is_recent), len(forecasts.models)))
            forecasts, distributions = forecasts.keep(wanted), distributions.keep(wanted)
        present = distributions.present()
        left_out = (forecasts.present() & ~present).sum(axis=0)
        self._incomparable += Counter(dict(zip(forecasts.models, left_out.tolist(), strict=True)))
        scores, observed = self._score(distributions)
        is_made, is_scored = present.any(axis=1), pd.notna(observed)
        self.tasks.update(forecasts.targets[is_made])
        self._unknown.update(forecasts.targets[is_made & ~is_scored])
        self._models.update(forecasts.models)

        start = sum(map(len, self._cases))
        cases = task_table(forecasts).assign(observed=observed)
        self._cases.append(cases[is_scored])
        layers = dict(zip(SUFFIXES, scores, strict=True))
        layers |= {f"_{name}": values for name, values in covariates.items()}
        for suffix, layer in layers.items():
            self._layers.setdefault(suffix, [])
            if not np.isnan(layer[is_scored]).all():
                self._layers[suffix].append((start, forecasts.models, layer[is_scored]))

    def finish(self) -> pd.DataFrame:
        """Warn of what was left out, and give the whole table."""
        self._report()
        table = pd.concat([cases for cases in self._cases if len(cases)], ignore_index=True)
        if not np.isnan(as_numbers := numbers(table["observed"])).any():
            table["observed"] = as_numbers
        # A model with no score yet keeps its columns, so that one formula serves every week.
        models = pd.Index(sorted(self._models))
        suffixes = [suffix for suffix, parts in self._layers.items() if parts]
        names = [f"{model}{suffix}" for suffix in suffixes for model in models]
        require_distinct_columns([*table.columns, *names])
        values = np.empty((len(suffixes), len(models), len(table)))
        for layer, suffix in zip(values, suffixes, strict=True):
            layer.fill(np.nan)
            for start, batch_models, part in self._layers.pop(suffix):
                layer[models.get_indexer(batch_models), start : start + len(part)] = part.T
        wide = pd.DataFrame(values.reshape(len(names), -1).T, columns=names, copy=False)
        for place, (name, column) in enumerate(table.items()):
            wide.insert(place, name, column)
        return wide

    def _score(self, distributions: Forecasts) -> tuple[np.ndarray, np.ndarray]:
        """Give the scores, with shape (suffix, task, model), and each task's outcome as text."""
        scores = np.full(
            (len(SUFFIXES), len(distributions.tasks), len(distributions.models)), np.nan
        )
        observed = np.full(len(distributions.tasks), None, dtype=object)
        for block in distributions.blocks:
            tasks, row = np.unique(block.task, return_inverse=True)
            about = block.target, block.output_type, block.ids, self._as_of
            outcomes = self._truths.labels(distributions.tasks.iloc[tasks], *about)
            if block.output_type in OUTCOME_TYPES:
                values = numbers(pd.Series(outcomes))
                is_odd = np.abs(block.support.snap(values) - values) > _TRUTH_TOLERANCE
                # A task that has both quantiles and draws is counted once.
                is_odd &= pd.isna(observed[tasks])
                self._impossible += Counter({block.target: int(is_odd.sum())})
                if is_odd.any():
                    self._impossible_example = values[is_odd][0]
            known = is_scorable(block, outcomes)[row]
            if known.any():
                block = self._truths.prepare(block, self._as_of)
                layers = block_scores(block.keep(known), outcomes[row[known]], block)
                scores[: len(layers), block.task[known], block.model[known]] = layers
                observed[block.task[known]] = outcomes[row[known]]
        return scores, observed

    def _report(self) -> None:
        if self._as_of is not None and not all(map(self._truths.is_dated, self.tasks)):
            warn(
                "some target data has no as_of column, so earlier weeks are used with any later "
                "revisions"
            )
        if self._incomparable:
            warn(
                f"left out {self._incomparable.total()} forecasts of "
                f"{listing(sorted(self._incomparable))}, whose output type cannot be compared with "
                "the other models'; choose one with --output-type (output_type= in Python)"
            )
        if self._impossible:
            warn(
                f"{self._impossible.total()} truths of {listing(self._impossible)}, such as "
                f"{self._impossible_example:g}, are not values that the target can take, and the "
                "log score is of the nearest that is; check the target data, or give --support "
                "(support=)"
            )
        detail = ", ".join(
            f"{n} of {name or 'the target'}" for name, n in sorted(self._unknown.items())
        )
        if self._unknown == self.tasks:
            raise BayesensError(f"the target data has the truth of no task ({detail})")
        if self._unknown:
            warn(f"left out {self._unknown.total()} tasks whose truth is not known: {detail}")
