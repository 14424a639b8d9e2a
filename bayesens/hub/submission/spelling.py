"""Check the spelling and the types of a file's cells, which reading forgives and a hub does not."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesens.hub.config.columns import ID, TYPE, VALUE, numbers, relabel
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.blocks import rule_ids
from bayesens.hub.output.tidy import Output
from bayesens.tables.cells import is_text

_MISSING_IN_CSV = ("", "NA")
_NO_ROUNDING = 1e-12


def configured_ids(output: Output, config: TasksConfig, round_id: str) -> pd.Categorical:
    """Give each row's output type id as ``tasks.json`` spells it. A draw's label stays as it is."""
    spelling = {
        tidy: configured
        for rule in config.of_round(round_id)
        for tidy, configured in rule_ids(rule).items()
    }
    ids = output.rows[ID].array
    labels = ids.categories.tolist()
    both = [*(spelling.get(label, label) for label in labels), *labels]
    is_draw = (output.rows[TYPE] == "sample").to_numpy()
    return relabel(np.array(both, dtype=object))[ids.codes + len(labels) * is_draw]


def code_problems(frame: pd.DataFrame, output: Output, config: TasksConfig) -> list[str]:
    """List a table's miswritten codes, such as the location 6 for 06, and its rounded levels."""
    problems = []
    for name in output.tasks:
        if config.kinds.get(name) == "text":
            for given, meant in _pairs(relabel(frame[name]), output.rows[name].array):
                if meant and given != meant:
                    problems.append(f"{name} {given!r} must be written {meant!r}")
                    break
    given_ids, meant_ids = relabel(frame[ID]), output.rows[ID]
    is_rounded = np.abs(numbers(pd.Series(given_ids)) - numbers(meant_ids)) > _NO_ROUNDING
    if is_rounded.any() and frame[ID].dtype != np.float32:
        row = is_rounded.argmax()
        problems.append(f"{ID} {given_ids[row]!r} must be written {meant_ids.iloc[row]!r}")
    return problems


def text_problems(
    table: pa.Table, output: Output, config: TasksConfig, round_id: str, *, is_csv: bool
) -> list[str]:
    """List the cells of text that differ from the configuration's, such as the horizon 1.0."""
    meant_columns = {name: output.rows[name].array for name in (*config.columns(round_id), TYPE)}
    meant_columns[ID] = configured_ids(output, config, round_id)
    problems = []
    for name, meant_column in meant_columns.items():
        column = table[name].combine_chunks()
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if not is_text(column):
            continue
        for given, meant in _pairs(
            pd.Categorical(column.dictionary_encode().to_pandas()), meant_column
        ):
            if given is None or (is_csv and not meant and given in _MISSING_IN_CSV):
                continue
            if not meant and not is_csv:
                problems.append(
                    f"the column {name} has the text {given or repr('')} where parquet needs a null"
                )
                break
            if given != meant:
                problems.append(f"{name} {given!r} must be written {meant or 'NA'!r}")
                break
    if is_csv and config.value_kind == "integer":
        decimals = table[VALUE].filter(pc.match_substring_regex(table[VALUE], r"\.0*$"))
        if len(decimals):
            problems.append(f"the value {decimals[0].as_py()!r} must have no decimal point")
    return problems


def type_problems(table: pa.Table, schema: pa.Schema) -> list[str]:
    """List the columns of a parquet or Arrow file whose types are not the hub's."""
    problems = []
    for field in schema:
        given = table[field.name].type
        if pa.types.is_dictionary(given):
            given = given.value_type
        if _as_r_reads(given) != field.type and not pa.types.is_null(given):
            problems.append(f"the column {field.name} has the type {given}, not {field.type}")
    return problems


def _pairs(given: pd.Categorical, meant: pd.Categorical) -> list[tuple[str | None, str]]:
    """List the distinct pairs of two columns' labels, with None for a null."""
    labels = [None, *given.categories.tolist()]
    meant_labels = meant.categories.tolist()
    keys = pd.unique((given.codes.astype(np.int64) + 1) * len(meant_labels) + meant.codes)
    places = (divmod(key, len(meant_labels)) for key in keys.tolist())
    return [(labels[first], meant_labels[second]) for first, second in places]


def _as_r_reads(given: pa.DataType) -> pa.DataType:
    """Give the type that a hub's checks see, for which the width of a number makes no odds."""
    if pa.types.is_integer(given):
        return pa.int32()
    if pa.types.is_floating(given):
        return pa.float64()
    return pa.string() if pa.types.is_large_string(given) else given
