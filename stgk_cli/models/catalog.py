"""Every model's class and needs, known without importing it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ModelSpec:
    target: str
    options: tuple[str, ...] = ()  # the keys under `model` that the class takes
    takes: tuple[str, ...] = ()  # its further arguments: transform, graph, seed, horizon
    tensorflow: bool = False
    # For a model that can only forecast: the fewest training steps, given its arguments.
    history: Callable[[Mapping[str, Any]], float] | None = None
    needs: frozenset[str] = frozenset()  # period, coordinates
    extra: tuple[str, ...] = ()  # the extra that it needs, and its modules
    most_cells: float = float("inf")  # to train on


def _forecaster(name: str, options: tuple[str, ...], history: Any, *needs: str) -> ModelSpec:
    takes = ("transform", "horizon")
    return ModelSpec(
        f"models.classical:{name}", options, takes, history=history, needs=frozenset(needs)
    )


MODELS = {
    "gp": ModelSpec(
        "models.gp:GaussianProcess",
        ("mean", "noise", "learn_noise", "node_noise", "max_iterations", "starts"),
        ("transform",),
        tensorflow=True,
    ),
    "naive": ModelSpec("models.naive:Naive"),
    "moving_average": _forecaster("MovingAverage", ("lags",), lambda a: a["lags"]),
    "seasonal_naive": _forecaster(
        "SeasonalNaive", ("period",), lambda a: round(a["period"]), "period"
    ),
    "ets": _forecaster("Smoothing", ("period",), lambda a: 10),
    "arima": _forecaster("Arima", ("period", "order", "harmonics"), lambda a: 8 + sum(a["order"])),
    "dcrnn": ModelSpec(
        "models.dcrnn:DCRNN",
        ("lags", "units", "max_iterations"),
        ("transform", "horizon", "graph", "seed"),
        tensorflow=True,
        history=lambda a: a["lags"] + a["horizon"] + 4,
    ),
    "deep_gp": ModelSpec(
        "models.deep_gp:DeepGP",
        ("inducing", "max_iterations"),
        ("transform", "graph", "seed"),
        tensorflow=True,
        needs=frozenset({"coordinates"}),
        extra=("deep", "gpflux"),
    ),
    "treed_gp": ModelSpec(
        "models.treed_gp:TreedGP",
        ("depth",),
        ("transform", "graph"),
        needs=frozenset({"coordinates"}),
        most_cells=6_000,
    ),
}
