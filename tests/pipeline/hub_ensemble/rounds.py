"""Hubs of one round, with each model's rows written out."""

import numpy as np
import pandas as pd
from scipy import stats

from bayesens.hub.output.distributions import USUAL_LEVELS
from tests.hub.sketches import NEXT, ROUND, TASK, model_task, output_type, rows, sketch

LEVELS = USUAL_LEVELS.round(3).tolist()
QUANTILES = output_type(ids=LEVELS)
PLACES = ("US", "02")
TASKS = [
    TASK | {"location": place, "horizon": horizon, "target_end_date": day}
    for place in PLACES
    for horizon, day in enumerate((ROUND, NEXT))
]


def lognormal(median=1000, spread=0.2):
    return stats.lognorm(spread, scale=median)


def quantiles(median=1000, spread=0.2, tasks=TASKS):
    values = lognormal(median, spread).ppf(LEVELS)
    return pd.concat((rows(task, values, LEVELS) for task in tasks), ignore_index=True)


def paths(median=1000, count=100, correlation=0.9, seed=0):
    """Draw paths over the two horizons, apart for each location."""
    generator, parts = np.random.default_rng(seed), []
    for place in PLACES:
        scores = generator.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], count)
        ids = [f"{place}-{number}" for number in range(count)]
        for task in (task for task in TASKS if task["location"] == place):
            values = median * np.exp(0.2 * scores[:, task["horizon"]])
            parts.append(rows(task, values, ids, "sample"))
    return pd.concat(parts, ignore_index=True)


def one_round(folder, forecasts, types=QUANTILES, observed=1000, files=None, **about):
    """Write a hub in which each of ``forecasts`` is a model's table, or a list of its tables."""
    files = dict(files or {})
    for name, tables in forecasts.items():
        table = pd.concat(tables) if isinstance(tables, list) else tables
        files[f"model-output/t-{name}/{ROUND}-t-{name}.csv"] = table.drop(columns="model_id")
    weeks = pd.date_range(end=pd.Timestamp(ROUND), periods=9, freq="7D")[:-1]
    truth = [(day, place, "hosp", observed) for day in weeks for place in PLACES]
    columns = ["date", "location", "target", "observation"]
    files["target-data/time-series.csv"] = pd.DataFrame(truth, columns=columns)
    return sketch(folder, model_task(types=types, **about), files=files)


def values_of(table, kind, location="US", horizon=0):
    is_task = (table["location"] == location) & (table["horizon"] == horizon)
    return table[is_task & (table["output_type"] == kind)].set_index("output_type_id")["value"]
