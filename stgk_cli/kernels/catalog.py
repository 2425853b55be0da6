"""Every kernel's class, parameters and needs, known without importing TensorFlow."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from stgk_cli.errors import require_choice
from stgk_cli.kernels.coordinate_catalog import ON_COORDINATES
from stgk_cli.kernels.parameters import (
    AMPLITUDE,
    DIFFUSIVITY,
    DURATION,
    PERIOD,
    PERIODIC_WIDTH,
    SMOOTHNESS,
    WAVE_SPEED,
    Parameter,
    constant,
    reach,
    stretched,
)
from stgk_cli.kernels.spec import KernelSpec

ORIGINS = ("stationary", "window", "data")
PERIODIC_STATES = 73


SPATIAL: dict[str, tuple[dict[str, Parameter], set[str]]] = {
    "matern": ({"nu": SMOOTHNESS, "kappa": reach()}, set()),
    "diffusion": ({"kappa": reach(nu=1.0)}, set()),
    "random_walk": (
        {
            "alpha": Parameter(constant(0.6), (0.5, 0.9999), relative=False, valid=(0.0, 1.0)),
            "p": Parameter(constant(3.0), (0.1, 1e4), relative=False, stays_if_given=True),
        },
        {"normalized"},
    ),
    "inverse_cosine": ({}, {"normalized"}),
    "laplacian": ({}, {"edges"}),
}
TEMPORAL: dict[str, tuple[dict[str, Parameter], int | None]] = {
    "rbf": ({"lengthscale": DURATION}, None),
    "matern12": ({"lengthscale": DURATION}, 1),
    "matern32": ({"lengthscale": DURATION}, 2),
    "matern52": ({"lengthscale": DURATION}, 3),
    "periodic": ({"lengthscale": PERIODIC_WIDTH, "period": PERIOD}, PERIODIC_STATES),
}


def _separable(config: Mapping[str, Any]) -> KernelSpec:
    spatial, temporal = config["spatial"], config["temporal"]
    require_choice("kernel.spatial", spatial, SPATIAL)
    require_choice("kernel.temporal", temporal, TEMPORAL)
    (in_space, needs), (in_time, states) = SPATIAL[spatial], TEMPORAL[temporal]
    return KernelSpec(
        "kernels.separable:Separable",
        {**in_space, **in_time, "sigma": AMPLITUDE},
        {"spatial": spatial, "temporal": temporal},
        states,
        needs=frozenset({"time", *needs}),
    )


def _static(spatial: str) -> KernelSpec:
    parameters, needs = SPATIAL[spatial]
    if "kappa" in parameters:
        parameters = parameters | {"kappa": stretched(parameters["kappa"])}
    return KernelSpec(
        "kernels.spatial:Spatial",
        {**parameters, "sigma": AMPLITUDE},
        {"spatial": spatial},
        unit_variance=True,
        needs=frozenset({"static", *needs}),
        timescales=(1.0, 0.3, 4.0),
    )


FRACTIONAL = {"nu": SMOOTHNESS, "kappa": reach()}
SHEK = KernelSpec(
    "kernels.heat:SHEK",
    {**FRACTIONAL, "c": DIFFUSIVITY, "sigma": AMPLITUDE},
    states=1,
    origins=ORIGINS,
    coupled="kernels.coupled:CoupledSHEK",
    has_own_mean=True,
)
SWEK = KernelSpec(
    "kernels.wave:SWEK",
    {**FRACTIONAL, "c": WAVE_SPEED, "sigma": AMPLITUDE},
    states=2,
    origins=("window", "data"),
    coupled="kernels.coupled:DirectedSWEK",
    has_own_mean=True,
    # The likelihood peaks wherever a frequency meets one of the data's.
    timescales=tuple(2 ** (k / 2) for k in (0, -1, 1, -2, 2, -3, 3, -4, 4, -5, -6, -7, 6, 8)),
)

# A kernel whose structure depends on its config is a function of that config.
KERNELS: dict[str, KernelSpec | Callable[[Mapping[str, Any]], KernelSpec]] = {
    "shek_correlated": replace(
        SHEK,
        target="kernels.heat:CorrelatedSHEK",
        coupled="",
        parameters={**SHEK.parameters, "forcing_kappa": reach(nu=1.0)},
    ),
    "shek": SHEK,
    "swek": SWEK,
    "shek_seasonal": KernelSpec(
        "kernels.heat:SeasonalSHEK",
        {
            **SHEK.parameters,
            **TEMPORAL["periodic"][0],
            "season_kappa": reach(nu=1.5),
            "season_sigma": AMPLITUDE,
        },
        states=1 + PERIODIC_STATES,
    ),
    "damped_wave": KernelSpec(
        "kernels.wave:DampedWave", {**SWEK.parameters, "forcing_kappa": reach(nu=1.0)}, states=2
    ),
    "matern_rbf": _separable({"spatial": "matern", "temporal": "rbf"}),
    "laplacian_rbf": _separable({"spatial": "laplacian", "temporal": "rbf"}),
    "separable": _separable,
    **{name: _static(name) for name in SPATIAL},
    **ON_COORDINATES,
}


def describe(config: Mapping[str, Any]) -> KernelSpec:
    require_choice("kernel", config["name"], KERNELS)
    entry = KERNELS[config["name"]]
    return entry if isinstance(entry, KernelSpec) else entry(config)
