"""Gaussian processes on graphs over time.

The names in `__all__` are the public API. Every other module is internal and may change.
"""

from typing import Any

from stgk_cli.runtime.lazy import imported

__version__ = "0.1.0"

# Loaded at first use, so that the command line starts without TensorFlow.
_HOMES = {
    "backtest": "api",
    "forecast": "api",
    "impute": "api",
    "paths": "api",
    "fit": "fitted",
    "load": "fitted",
    "FittedModel": "fitted",
    "GraphGPR": "models.gp.graph_gpr",
    "BacktestResult": "api",
    "InputError": "errors",
    "FitError": "errors",
    "Graph": "data.graph",
    "ModalKernel": "kernels.base",
    "LinearSDE": "kernels.sde",
    "StateSpaceProcess": "kernels.processes",
    "Decay": "kernels.processes",
    "Periodic": "kernels.processes",
    "Oscillator": "kernels.processes",
    "Matern": "kernels.processes",
    "Layered": "kernels.layered",
    "Epidemic": "kernels.epidemic",
    "SHEK": "kernels.heat",
    "CorrelatedSHEK": "kernels.heat",
    "CoupledSHEK": "kernels.coupled",
    "SWEK": "kernels.wave",
    "DirectedSWEK": "kernels.coupled",
    "SeasonalSHEK": "kernels.heat",
    "DampedWave": "kernels.wave",
    "Separable": "kernels.separable",
    "Spatial": "kernels.spatial",
    "NonstationaryConvolution": "kernels.mixing",
    "NonstationaryMixing": "kernels.mixing",
    "HeatMixing": "kernels.mixing",
}
__all__ = list(_HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stgk_cli' has no attribute '{name}'")
    if _HOMES[name].startswith(("kernels", "models")):
        imported("runtime.backend:find_cuda_solver")()
    return imported(f"{_HOMES[name]}:{name}")
