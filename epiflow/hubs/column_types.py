"""The types of a hub's columns. Its readers open all teams' files as one table, so they follow from all its tasks."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from epiflow.hubs.hub_tasks import listed_values

_TYPES = {"character": pa.string(), "double": pa.float64(), "integer": pa.int32(), "Date": pa.date32()}


def column_types(config: Mapping[str, Any]) -> dict[str, pa.DataType]:
    """For each column, the simplest type that holds all the values that the tasks `config` allows in it."""
    found = defaultdict[str, set[str]](set)
    for task in (task for rounds in config["rounds"] for task in rounds["model_tasks"]):
        for column, listed in task["task_ids"].items():
            found[column] |= _types_of(listed)
        for output in task["output_type"].values():
            samples = output.get("output_type_id_params")
            found["output_type_id"] |= {samples["type"]} if samples else _types_of(output.get("output_type_id", {}))
            found["value"].add(output["value"].get("type", "double"))
    if (stated := config.get("output_type_id_datatype")) in _TYPES:
        found["output_type_id"] = {stated}
    simplest = {column: kinds - {"integer"} if "double" in kinds else kinds for column, kinds in found.items()}
    return {column: _TYPES[min(kinds)] for column, kinds in simplest.items() if len(kinds) == 1}


def typed(table: pd.DataFrame, types: Mapping[str, pa.DataType]) -> pa.Table:
    """The table with the hub's column types, or else text. A sample's id, a float here, becomes 7 and not 7.0."""
    return pa.table({name: pa.array(table[name]).cast(types.get(name, pa.string())) for name in table})


def _types_of(listed: Mapping[str, Any]) -> set[str]:
    def name(value: object) -> str:
        if isinstance(value, str):
            return "Date" if re.fullmatch(r"\d{4}-\d\d-\d\d", value) else "character"
        return "integer" if isinstance(value, int) else "double"

    return {name(value) for value in listed_values(listed) if value not in ("NA", None)}
