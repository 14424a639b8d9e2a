"""The flags and the work of ``bayesens forecast`` when it is given a table."""

import argparse
from typing import Any

from bayesens.cli.parsing import comma_list, say
from bayesens.cli.paths import READ
from bayesens.cli.reading import series_options

# The flags that only a table takes. Each is None unless given, so the library's default holds.
TABLE_FLAGS = (
    *("ahead", "total", "groups", "populations", "above", "corrections", "backtest", "related"),
    *("unit", "spec", "nuts", "seed", "workers", "scheduler"),
)

# The terminal shows so many rows of the summary, and the file has them all.
_ROWS_SHOWN = 16


def add_table_flags(group: Any) -> None:
    """Add the flags, except those for workers, to a group."""
    add = group.add_argument
    add("--ahead", type=int, metavar="WEEKS", help="how many weeks to forecast (default: 4)")
    add("--total", metavar="NAME", help="also forecast the sum of all places, under this name")
    add("--groups", type=READ, metavar="FILE", help="location and group, for the sums of some")
    add(
        "--populations",
        type=READ,
        metavar="FILE",
        help="location and population, without which rates and percents cannot be added up",
    )
    add(
        "--above",
        type=float,
        action="append",
        metavar="VALUE",
        help="list the chance of being above this value; may be repeated",
    )
    add(
        "--corrections",
        type=READ,
        metavar="FILE",
        help="values to replace, or if blank to ignore: location, date and value",
    )
    add(
        "--backtest",
        type=int,
        metavar="WEEKS",
        help="how many past weeks to replay against a flat baseline (default: 26; 0 for none)",
    )
    add(
        "--related",
        type=comma_list,
        action="extend",
        metavar="A,B",
        help="further columns of values that may inform the forecast",
    )
    add(
        "--unit",
        choices=["counts", "rates", "percents", "proportions"],
        help="what the values are (default: told from them and their heading)",
    )
    add("--spec", type=READ, metavar="NAME", help="kot-hub (the default) or a TOML file")
    add(
        "--nuts",
        action="store_const",
        const=True,
        help="sample how the places move together by NUTS, in place of finding the mode",
    )
    add("--seed", type=int, metavar="N", help="for the draws (default: the spec's)")


def given_table_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """Give those of the table's flags that were used, as arguments of ``forecast_table``."""
    values = {name: getattr(arguments, name) for name in TABLE_FLAGS}
    return {name: value for name, value in values.items() if value is not None}


def run_table_forecast(arguments: argparse.Namespace) -> None:
    """Forecast the table, and say how it was read, what was forecast and how the replay went."""
    from bayesens.display import Summary
    from bayesens.pipeline.table_forecast.api import forecast_table
    from bayesens.pipeline.table_forecast.result import rounded

    options = given_table_flags(arguments)
    made = forecast_table(
        arguments.source, out=arguments.out, **options, **series_options(arguments)
    )
    say(Summary(f"Read {arguments.source}", made.reading).as_text())
    summary = rounded(made.summary(options.get("above", ()))).drop(columns="horizon")
    print(summary.head(_ROWS_SHOWN).to_string(index=False))
    if len(summary) > _ROWS_SHOWN:
        print(f"... and {len(summary) - _ROWS_SHOWN:,} more rows")
    print(f"\n{made.verdict}\n")
    for name, path in made.files.items():
        print(f"{name}: {path}")
