"""The type of each column of a submission, which the hubverse derives from all of `tasks.json`."""

import re
from collections import defaultdict

from stgk_cli.hubs.tasks import listed
from stgk_cli.settings import Settings

NAMED_TYPES = {
    "character": "string",
    "double": "float64",
    "integer": "Int32",
    "logical": "boolean",
    "Date": "date32[pyarrow]",
}


def _type_of(value: object) -> str:
    if isinstance(value, int):
        return "integer"
    if isinstance(value, float):
        return "double"
    return "Date" if re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)) else "character"


def _types_of(choices: Settings | None) -> set[str]:
    return {_type_of(value) for value in listed(choices) if value not in ("NA", None)}


def _holding_all(types: set[str]) -> str:
    if types == {"integer", "double"}:
        return "double"
    return next(iter(types)) if len(types) == 1 else "character"


def column_types(config: Settings) -> dict[str, str]:
    """Give pandas' name for each column's type. Every round and target of the hub has a say."""
    found: dict[str, set[str]] = defaultdict(set)
    for task in (task for hub_round in config["rounds"] for task in hub_round["model_tasks"]):
        for column, choices in task["task_ids"].items():
            found[column] |= _types_of(choices)
        for output in filter(None, task["output_type"].values()):
            found["value"].add(output.get("value", {}).get("type", "double"))
            found["output_type_id"] |= _types_of(
                output.get("output_type_id", output.get("type_id"))
            )
            if samples := output.get("output_type_id_params"):
                found["output_type_id"].add(samples.get("type", "character"))
    if (stated := config.get("output_type_id_datatype", "auto")) != "auto":
        found["output_type_id"] = {stated}
    return {name: NAMED_TYPES.get(_holding_all(types), "string") for name, types in found.items()}
