"""Every model's class and needs, known without importing it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ModelSpec:
    target: str
    options: tuple[str, ...] = ()  # the keys under `model` that the class takes
    takes: tuple[str, ...] = ()  # its further arguments: transform, graph, seed
    tensorflow: bool = False


MODELS = {
    "gp": ModelSpec(
        "models.gp:GaussianProcess",
        ("mean", "noise", "learn_noise", "node_noise", "max_iterations"),
        ("transform",),
        tensorflow=True,
    ),
    "naive": ModelSpec("models.naive:Naive"),
}
