"""A hub's `tasks.json`: its rounds, and for each target the columns, values and kinds of output."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from stgk_cli.errors import InputError
from stgk_cli.reading.tables.decoding import decode
from stgk_cli.reading.tables.records import parse_json
from stgk_cli.reading.tables.unpacking import read_bytes
from stgk_cli.settings import Settings

ROLES = {
    "round": ("reference_date", "origin_date", "forecast_date", "nowcast_date", "round_id"),
    "horizon": ("horizon", "step_ahead", "ahead"),
    "end": ("target_end_date", "target_date", "end_date", "date"),
    "location": ("location", "geo_value", "region", "area"),
}


def listed(choices: Settings | None, *kinds: str) -> list[Any]:
    """List a column's required and optional values, or only those of the `kinds`."""
    return [
        x for kind in kinds or ("required", "optional") for x in (choices or {}).get(kind) or ()
    ]


@dataclass(frozen=True)
class Task:
    """One target in one kind of round."""

    target: str
    fixed: Settings  # the values of the columns that name it
    ids: Settings  # each column's required and optional values
    outputs: Settings
    round_id: str  # a column, or else the round's own name
    named: bool = False  # the round has a name of its own
    time_unit: str | None = None  # of its horizons
    formats: tuple[str, ...] = ("csv",)  # of the files that the round takes

    def column(self, role: str) -> str | None:
        names = (self.round_id, *ROLES[role]) if role == "round" else ROLES[role]
        return next((x for x in names if listed(self.ids.get(x))), None)

    def allowed(self, role: str, *kinds: str) -> list[Any]:
        return listed(self.ids.get(self.column(role) or ""), *kinds)

    def requires(self, kind: str) -> bool:
        """Tell whether an output type is required. Older schemas say so by requiring some of its
        ids.
        """
        output = self.outputs[kind]
        older = listed(output.get("output_type_id"), "required") or output.get(
            "output_type_id_params", {}
        ).get("is_required")
        return bool(output.get("is_required", older))

    @property
    def is_required(self) -> bool:
        """Whether a submission must have this target: the columns that name it require it, or it
        has none and requires a value in every other one."""
        if self.fixed:
            return all(
                x in listed(self.ids.get(name), "required") for name, x in self.fixed.items()
            )
        return all(
            listed(x, "required")
            for name, x in self.ids.items()
            if listed(x) and name not in map(self.column, ("round", "end"))
        )

    @property
    def sample_rules(self) -> Settings:
        """Older schemas list the samples' ids, where newer ones give their number."""
        output = self.outputs["sample"]
        ids, required = (listed(output.get("output_type_id"), *x) for x in ((), ("required",)))
        return output.get("output_type_id_params") or {
            "min_samples_per_task": len(required or ids) or 1,
            "max_samples_per_task": len(ids) or 1,
            "ids": ids,
        }

    @property
    def is_forecast(self) -> bool:
        """Whether the target is the value at each step, and not its peak or its category."""
        stepwise = self.column("horizon") or self.column("end")
        return bool(
            stepwise and {"quantile", "sample", "median", "mean", "cdf"} & set(self.outputs)
        )


def read_beside(path: Path, name: str) -> Settings:
    """Read another of the hub's config files, if it lies beside tasks.json."""
    if not (other := path.with_name(name)).is_file():
        return {}
    content = parse_json(decode(read_bytes(other), str(other), None, "hub")[0], str(other))
    return content if isinstance(content, dict) else {}


def _tasks_of(own: Settings, task: Settings, usual_formats: object) -> Iterator[Task]:
    """Yield a task for each target of one entry in a round's `model_tasks`."""
    formats = own.get("file_format") or usual_formats or "csv"
    outputs = {
        kind: {"output_type_id": x.get("type_id"), **x}
        for kind, x in task["output_type"].items()
        if x
    }
    for about in task["target_metadata"]:
        keys = {
            k: x if isinstance(x, list) else [x]
            for k, x in (about.get("target_keys") or {}).items()
        }
        for values in product(*keys.values()):
            fixed = dict(zip(keys, values, strict=True))
            yield Task(
                str(fixed.get("target", about["target_id"])),
                fixed,
                dict(task["task_ids"]),
                outputs,
                own["round_id"],
                own.get("round_id_from_variable") is False,
                about.get("time_unit"),
                tuple(map(str, formats if isinstance(formats, list) else [formats])),
            )


def read_config(path: Path) -> Any:
    """Read tasks.json as it stands."""
    return json.loads(decode(read_bytes(path), str(path), None, "hub")[0])


def read_tasks(path: Path) -> list[Task]:
    """Read a task for each target in each kind of round."""
    formats = read_beside(path, "admin.json").get("file_format")
    try:
        tasks = [
            x
            for hub_round in read_config(path)["rounds"]
            for task in hub_round["model_tasks"]
            for x in _tasks_of(hub_round, task, formats)
        ]
        if any(task.is_forecast for task in tasks):
            return tasks
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a hub's tasks.json, with rounds and their model_tasks ({error!r})."
        ) from error
    raise InputError(
        f"{path} has no target with a value at each step, which is all that stgk forecasts."
    )
