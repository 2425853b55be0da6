"""The catalogue's kernels on coordinates."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from stgk_cli.errors import InputError, require_choice
from stgk_cli.kernels.parameters import AMPLITUDE, DISTANCE, DURATION, Parameter, constant, slope
from stgk_cli.kernels.spec import KernelSpec

RATIO = Parameter(constant(1.0), (1e-2, 1e2), relative=False)
BETA = Parameter(constant(0.5), (1e-3, 1e2), relative=False)
LENGTHS = {"space_lengthscale": DISTANCE, "lengthscale": DURATION}
SCALES = {**LENGTHS, "aspect": RATIO, "sigma": AMPLITUDE}
SLOPES = {f"{of}_slope_{axis}": slope(axis) for of in ("sigma", "length") for axis in "xyt"}
AXIS_BETAS = {"x_beta": BETA, "y_beta": BETA}
LOCAL_MIXING = {
    "space_width": replace(DISTANCE, start=lambda scales, p: 2 * scales.distance),
    "time_width": replace(DURATION, start=lambda scales, p: 2 * scales.timescale),
    **{f"beta_slope_{axis}": slope(axis, most=4.0) for axis in "xyt"},
}
HEAT = {
    **{name: kind for name, kind in SLOPES.items() if not name.endswith("_t")},
    "space_beta": BETA,
    **AXIS_BETAS,
    "c": Parameter(lambda scales, p: scales.distance**2 / scales.timescale),
    "tau": DURATION,
}


def _spec(target: str, parameters: dict[str, Parameter], **options: Any) -> KernelSpec:
    return KernelSpec(
        f"kernels.{target}",
        parameters,
        options,
        modal=False,
        needs=frozenset({"coordinates"}),
        timescales=(1.0, 4.0, 0.25),
        distances=(1.0, 0.25, 4.0),
    )


def _mixture(target: str, own: dict[str, Parameter], config: Mapping[str, Any]) -> KernelSpec:
    options = {"split_axes": bool(config.get("split_axes"))}
    betas = dict.fromkeys(("joint_beta", "space_beta", "time_beta"), BETA)
    betas |= AXIS_BETAS if options["split_axes"] else {}
    return _spec(target, SCALES | betas | own, **options)


def _convolution(config: Mapping[str, Any]) -> KernelSpec:
    spec = _mixture("mixing:NonstationaryConvolution", SLOPES, config)
    mixing = config.get("mixing") or "gamma"
    require_choice("kernel.mixing", mixing, ("gamma", "inverse_gamma"))
    # A Bessel function has no gradient in its order, so these β are options, not parameters.
    betas = [name for name in spec.parameters if name.endswith("_beta") and mixing != "gamma"]
    fixed = {name: config.get(name, 1.5) for name in betas}
    for name, beta in fixed.items():
        if beta % 1 != 0.5 or not 0 < beta < 20:
            raise InputError(
                f"kernel.mixing=inverse_gamma needs kernel.{name} to be one of 0.5, 1.5, ..., 19.5."
            )
    parameters = {name: kind for name, kind in spec.parameters.items() if name not in fixed}
    return replace(spec, parameters=parameters, options={**spec.options, "mixing": mixing, **fixed})


ON_COORDINATES: dict[str, KernelSpec | Callable[[Mapping[str, Any]], KernelSpec]] = {
    "exponential": replace(
        _spec("coordinates:Exponential", {**LENGTHS, "sigma": AMPLITUDE}), states=1
    ),
    "rbf": _spec("mixing:RBF", SCALES),
    "paciorek": _spec("mixing:Paciorek", SCALES | SLOPES),
    "gamma_mixture": partial(_mixture, "mixing:GammaMixture", {}),
    "spm_nc": _convolution,
    "spm_nm": partial(_mixture, "mixing:NonstationaryMixing", LOCAL_MIXING),
    "spm_heat": _spec("mixing:HeatMixing", SCALES | HEAT),
}
