"""A hub's `tasks.json`: its rounds, and for each target the columns, values and kinds of output."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stgk_cli.errors import InputError
from stgk_cli.reading.tables.decoding import decode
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
    def is_forecast(self) -> bool:
        """Whether the target is the value at each step, and not its peak or its category."""
        stepwise = self.column("horizon") or self.column("end")
        return bool(stepwise and {"quantile", "sample", "median", "mean"} & set(self.outputs))


def read_tasks(path: Path) -> list[Task]:
    """Read a task for each target in each kind of round."""
    text = decode(read_bytes(path), str(path), None, "hub")[0]
    try:
        tasks = []
        for own in json.loads(text)["rounds"]:
            for task in own["model_tasks"]:
                for about in task["target_metadata"]:
                    fixed = about.get("target_keys") or {}
                    name = str(fixed.get("target", about["target_id"]))
                    tasks.append(
                        Task(
                            name,
                            fixed,
                            dict(task["task_ids"]),
                            dict(task["output_type"]),
                            own["round_id"],
                        )
                    )
        if not any(task.is_forecast for task in tasks):
            raise InputError(
                f"{path} has no target with a value at each step, which is all that stgk forecasts."
            )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a hub's tasks.json, with rounds and their model_tasks ({error!r})."
        ) from error
    return tasks
