"""A hub of log-normal models over many rounds, with dated releases and revisions."""

import json

import numpy as np
import pandas as pd
from scipy import stats

import bayesens as be

LEVELS = [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975]
PLACES = ["01", "02", "04", "05", "06", "08"]
WEEK, DUE = pd.Timedelta(weeks=1), pd.Timedelta(days=3)
START = pd.Timestamp("2030-10-05")
ROUNDS = [START + n * WEEK for n in range(12)]


def name(day):
    return f"{day:%Y-%m-%d}"


def mean_of(day, place):
    return 60 * (1 + PLACES.index(place)) * np.exp(np.sin((day - START).days / 30))


def truth_of(day, place):
    noise = np.random.default_rng([day.toordinal(), int(place)]).normal(0, 0.1)
    return round(mean_of(day, place) * np.exp(noise))


def forecast(model, round_, *, times=1.0, error=0.1, spread=0.2):
    rng, rows = np.random.default_rng([round_.toordinal(), *model.encode()]), []
    normal = stats.norm.ppf(LEVELS)
    for place in PLACES:
        for horizon in (0, 1):
            day = round_ + horizon * WEEK
            values = times * mean_of(day, place) * np.exp(rng.normal(0, error) + spread * normal)
            task = name(round_), "hosp", horizon, name(day), place, "quantile"
            rows += [(*task, *pair) for pair in zip(LEVELS, values.round(), strict=True)]
    tasks = ["reference_date", "target", "horizon", "target_end_date", "location"]
    return pd.DataFrame(rows, columns=[*tasks, "output_type", "output_type_id", "value"])


def submit(folder, model, round_, **how):
    path = folder / "model-output" / model / f"{name(round_)}-{model}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    forecast(model, round_, **how).to_csv(path, index=False)
    return path


def releases(rounds):
    """Each Wednesday reports the week just past a tenth too low, and mends the one before."""
    rows = []
    for due in [round_ - DUE for round_ in [*rounds, rounds[-1] + WEEK, rounds[-1] + 2 * WEEK]]:
        days = pd.date_range(START - 2 * WEEK, due, freq="7D")
        rows += [
            (
                name(due),
                "hosp",
                name(day),
                place,
                round(truth_of(day, place) * (0.9 if day == days[-1] else 1)),
            )
            for day in days
            for place in PLACES
        ]
    return pd.DataFrame(
        rows, columns=["as_of", "target", "target_end_date", "location", "observation"]
    )


def write_season(folder, models, rounds=ROUNDS):
    """``models`` maps a name to a function from a round's number to how it forecasts, or None."""
    ids = {
        "reference_date": [name(day) for day in rounds],
        "target": ["hosp"],
        "horizon": [0, 1],
        "target_end_date": sorted({name(day + n * WEEK) for day in rounds for n in (0, 1)}),
        "location": PLACES,
    }
    about = {"target_id": "hosp", "target_units": "count", "target_keys": {"target": "hosp"}}
    quantile = {"output_type_id": {"required": LEVELS}, "value": {"type": "double", "minimum": 0}}
    task = {
        "task_ids": {key: {"required": None, "optional": values} for key, values in ids.items()},
        "output_type": {"quantile": quantile | {"is_required": True}},
        "target_metadata": [about | {"is_step_ahead": True, "time_unit": "week"}],
    }
    due = {"relative_to": "reference_date", "start": -6, "end": -3}
    only = {"round_id_from_variable": True, "round_id": "reference_date", "submissions_due": due}
    for part in ("hub-config", "target-data", "model-metadata"):
        (folder / part).mkdir(parents=True)
    document = {"rounds": [only | {"model_tasks": [task]}]}
    (folder / "hub-config" / "tasks.json").write_text(json.dumps(document))
    releases(rounds).to_csv(folder / "target-data" / "time-series.csv", index=False)
    for model, how in models.items():
        for number, round_ in enumerate(rounds):
            if how(number) is not None:
                submit(folder, model, round_, **how(number))
    return be.Hub(folder)


def always(**how):
    return lambda number: how


MIXED = {
    "t-good": always(error=0.03, spread=0.12),
    "t-fair": always(),
    "t-high": always(times=1.3),
    "t-wide": always(spread=0.5),
    "t-late": lambda number: {} if number >= 9 else None,
}
