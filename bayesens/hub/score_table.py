"""From a hub's model output and target data to the table of scores that a stack is fitted to."""

from collections import Counter

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, require_choice, warn
from bayesens.forecasts.score_columns import require_distinct_columns
from bayesens.hub.blocks import Block, Forecasts
from bayesens.hub.columns import DATE_COLUMNS, TYPE, dates, numbers
from bayesens.hub.config import ISO_DATE, label
from bayesens.hub.distributions import DISTRIBUTIONS, describe_tasks, describing
from bayesens.hub.hub import Hub, checked, config_of
from bayesens.hub.scoring import SUFFIXES, block_scores, is_scorable
from bayesens.hub.task_facts import round_dates
from bayesens.hub.tidying import tidy_output
from bayesens.hub.truth import Truth


def score_hub(
    output: pd.DataFrame,
    truth: pd.DataFrame,
    *,
    hub: Hub | None = None,
    as_of: object = None,
    since: object = None,
    output_type: str | None = None,
    support: str | None = None,
) -> pd.DataFrame:
    """Score hubverse forecasts, to give the table that a stack is fitted to.

    A model's malformed round is named in a warning and left out, and tasks whose truth is not
    known are counted in another.

    Parameters
    ----------
    output : DataFrame
        ``model_id``, task columns, ``output_type``, ``output_type_id`` and ``value``.
    truth : DataFrame
        A time series, oracle output, or both as :meth:`Hub.read_truth` gives them.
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

    Returns
    -------
    DataFrame
        A row for each task: its columns, ``output_type``, the round's ``season`` and
        ``season_week``, and ``observed``. Each model has its log score under its own name, and
        ``<model>_uncertainty``. For quantiles and draws it also has ``<model>_wis``,
        ``<model>_log_wis`` (on log(1 + y)), ``<model>_coverage_50`` and ``<model>_coverage_95``.
        All are NaN where the model made no forecast.
    """
    config, date = config_of(hub), None if as_of is None else parse_date(as_of)
    rows = tidy_output(output, config)
    if output_type is not None:
        require_choice("output_type", output_type, DISTRIBUTIONS)
    rows = rows[rows[TYPE].isin([output_type] if output_type else DISTRIBUTIONS)]
    if date is not None:
        rows = rows[~(round_dates(rows, config) > date)]
    if since is not None:
        days = round_dates(rows, config)
        for name in {*DATE_COLUMNS} & {*rows}:
            days = dates(rows[name]).fillna(days)
        rows = rows[days >= parse_date(since)]
    if rows.empty:
        kinds = output_type or "quantile, pmf, cdf or sample"
        by_then = f" since {label(since)}" * bool(since) + f" by {label(date)}" * bool(date)
        raise BayesensError(f"there is no {kinds} output to score{by_then}")
    numbered = checked(rows, hub, support)
    blocks, described = numbered.blocks, describing(numbered).blocks
    _warn_of_incomparable(numbered, blocks, described)

    truths = Truth(truth, numbered, date)
    scores = np.full((len(SUFFIXES), len(numbered.tasks), len(numbered.models)), np.nan)
    observed = np.full(len(numbered.tasks), None, dtype=object)
    for block in described:
        outcomes = truths.of(block)
        known = is_scorable(block, outcomes)
        if known.any():
            found = block_scores(truths.prepare(block.keep(known)), outcomes[known], block)
            scores[: len(found), block.task[known], block.model[known]] = found
            observed[block.task[known]] = outcomes[known]
    _warn_of_impossible(numbered, described, numbers(pd.Series(observed)))
    is_scored = pd.notna(observed)
    _account_for_unknown(numbered, described, is_scored)

    table = describe_tasks(numbered).assign(observed=observed)[is_scored]
    if not np.isnan(as_numbers := numbers(table["observed"])).any():
        table["observed"] = as_numbers
    # A model with no score yet keeps its columns, so that one formula serves every week.
    columns = [
        (f"{name}{suffix}", layer[is_scored, model])
        for suffix, layer in zip(SUFFIXES, scores, strict=True)
        if not np.isnan(layer).all()
        for model, name in enumerate(numbered.models)
    ]
    require_distinct_columns([*table.columns, *(name for name, _ in columns)])
    return table.reset_index(drop=True).join(pd.DataFrame(dict(columns)))


def parse_date(value: object) -> pd.Timestamp:
    """Read a date that a user gave, which must be unambiguous."""
    text = label(value)[:10]
    date = pd.to_datetime(text, errors="coerce") if ISO_DATE.fullmatch(text) else pd.NaT
    if pd.isna(date):
        raise BayesensError(f"{str(value)!r} is not a date such as 2025-01-11")
    return date


def _warn_of_incomparable(output: Forecasts, blocks: list[Block], described: list[Block]) -> None:
    left = np.zeros((len(output.tasks), len(output.models)), dtype=bool)
    for group, mark in ((blocks, True), (described, False)):
        for block in group:
            left[block.task, block.model] = mark
    if left.any():
        names = listing(output.models[model] for model in np.flatnonzero(left.any(axis=0)))
        warn(
            f"left out {left.sum()} forecasts of {names}, whose output type cannot be compared "
            "with the other models'; choose one with --output-type (output_type= in Python)"
        )


def _warn_of_impossible(output: Forecasts, blocks: list[Block], observed: np.ndarray) -> None:
    """Warn of truths that the target cannot take, as when rates are given for counts."""
    is_odd = np.zeros(len(observed), dtype=bool)
    for block in blocks:
        if block.output_type in ("quantile", "sample"):
            values = observed[block.task]
            is_odd[block.task] |= np.abs(block.support.snap(values) - values) > 1e-6
    if is_odd.any():
        warn(
            f"{is_odd.sum()} truths of {listing(dict.fromkeys(output.targets[is_odd]))}, such as "
            f"{observed[is_odd][0]:g}, are not values that the target can take, and the log score "
            "is of the nearest that is; check the target data, or give --support (support=)"
        )


def _account_for_unknown(output: Forecasts, blocks: list[Block], is_scored: np.ndarray) -> None:
    tasks = np.unique(np.concatenate([block.task for block in blocks]))
    counts = Counter(output.targets[tasks[~is_scored[tasks]]])
    detail = ", ".join(f"{n} of {target or 'the target'}" for target, n in sorted(counts.items()))
    if not is_scored.any():
        raise BayesensError(f"the target data has the truth of no task ({detail})")
    if counts:
        warn(f"left out {counts.total()} tasks whose truth is not known: {detail}")
