"""Whether a baseline can do what is asked of it."""

from typing import Any

from stgk_cli.errors import InputError
from stgk_cli.experiment.loading import Data
from stgk_cli.experiment.workload import Workload
from stgk_cli.graphs.positions import NEEDS_COORDINATES
from stgk_cli.lazy import require_extra
from stgk_cli.models.catalog import ModelSpec


def settle_baseline(spec: ModelSpec, model: dict[str, Any], data: Data, workload: Workload) -> None:
    """Completes `model`."""
    name, panel = f"model={model['name']}", data.panel
    if workload.command == "sample":
        raise InputError(f"{name} cannot be sampled. Use model=gp.")
    if panel.classes and model["name"] != "naive":
        raise InputError(f"{name} cannot predict classes. Use model=gp or model=naive.")
    if "coordinates" in spec.needs and data.graph.coordinates is None:
        raise InputError(f"{name} {NEEDS_COORDINATES}")
    if spec.extra:
        require_extra(*spec.extra)
    if workload.observed > spec.most_cells:
        raise InputError(
            f"{name} takes at most {spec.most_cells:,} training cells, and has "
            f"{workload.observed:,}. Lower backtest.train, or use model=gp."
        )
    if "period" in model and model["period"] is None:
        model["period"] = panel.timeline.period
    if "period" in spec.needs and model["period"] is None:
        raise InputError(
            "The data's times suggest no season. Give its length in steps: model.period=..."
        )
    if "order" in model and (len(model["order"]) != 3 or min(model["order"]) < 0):
        raise InputError("model.order takes three whole numbers, [p,d,q], such as [1,0,1].")
    if spec.history is None:
        return
    if not workload.horizon:
        raise InputError(
            f"{name} can only forecast: it cannot interpolate or predict unseen nodes. "
            "Use model=gp or model=naive."
        )
    if (panel.steps % 1).any():
        raise InputError(f"{name} needs evenly spaced times. Use dataset.resample, or model=gp.")
    needed = spec.history(model | {"horizon": workload.horizon})
    steps = workload.window_span - workload.horizon
    if steps < needed:
        raise InputError(
            f"{name} needs at least {needed:g} training steps, and has {steps:g}. "
            "Raise backtest.train, or choose another model."
        )
