"""Holding a kernel to the structure that its file declares, on which the fast solvers rely."""

from typing import Any

import numpy as np
import tensorflow as tf

from stgk_cli.kernels.base import GraphKernel, ModalKernel, as_tensors
from stgk_cli.kernels.processes import Process, StateSpaceProcess, Superposed
from stgk_cli.kernels.sde import LinearSDE
from stgk_cli.models.gp.plan import KernelSpec
from stgk_cli.plugins.code import Code
from stgk_cli.settings import Record, Settings

LAGS = np.array([1.0, 2.0, 5.0, 17.0])  # steps, at which the two forms of a process must agree
TOLERANCE = 1e-5  # of that agreement, as a share of the largest variance


def _process(kernel: ModalKernel, values: Settings) -> Any:
    return kernel.process(as_tensors(values), tf.constant(kernel.space["eigenvalues"]))


def _states_of(process: Process) -> int | None:
    """Count a process's states, or give None if some part of it has no state-space form."""
    if isinstance(process, Superposed) and None in map(_states_of, process.parts):
        return None
    return len(process.observation) if isinstance(process, StateSpaceProcess) else None


def structure_of(code: Code, kernel: GraphKernel) -> Record:
    """Find the traits `modal`, `states` and `stationary` from the kernel itself."""
    if isinstance(kernel, ModalKernel):
        process = _process(kernel, kernel.values())
        if not isinstance(process, Process):
            raise code.fault(
                "must return Decay, Oscillator, Matern, Periodic, a StateSpaceProcess or a sum "
                "of them from process()."
            )
        one = tf.ones([1, 1], tf.float64)
        if process.covariance(one, one).shape[0] != len(kernel.space["eigenvalues"]):
            raise code.fault("must give its process a value for each eigenvalue, as a vector.")
        return {"modal": True, "states": _states_of(process), "stationary": process.stationary}
    states = None
    if type(kernel).system is not GraphKernel.system:
        drift = kernel.system(kernel.values(), as_tensors(kernel.space)).equation()[0]
        states = drift.shape[-1] // len(kernel.graph)
    return {"modal": False, "states": states, "stationary": kernel.stationary}


def agreed(code: Code, claims: Settings, found: Settings, pruned: bool) -> Record:
    """Refuse a file whose `claims` differ from what was `found`, and give the traits to go by.

    A kernel that has left out some parts, and so is `pruned`, may have fewer states.
    """
    for trait, claim in claims.items():
        fewer = trait == "states" and pruned and 0 < (found[trait] or 0) < claim
        if claim != found[trait] and not fewer:
            said, true = (str(x).lower() for x in (claim, found[trait]))
            raise code.fault(
                f"is declared with `{trait}: {said}` in {code.declared_in}, but it has "
                f"{trait}: {true}. Correct that line, or leave it out."
            )
    return {**found, **claims}


def require_states(code: Code, kernel: GraphKernel, spec: KernelSpec) -> None:
    """Refuse a modal kernel whose process has other states than its spec says."""
    if isinstance(kernel, ModalKernel) and spec.states and not spec.sparse:
        states = _states_of(_process(kernel, kernel.values()))
        agreed(code, {"states": spec.states}, {"states": states}, spec.pruned)


def flaw_of(kernel: GraphKernel, values: Settings) -> str | None:
    """Say what makes the kernel invalid at these values, which no solver would notice."""
    if isinstance(kernel, LinearSDE):
        return kernel.flaw(as_tensors(values))
    if not isinstance(kernel, ModalKernel):
        return None
    process = _process(kernel, values)
    if not _states_of(process):
        return None
    start = tf.constant(1.0, tf.float64)
    cross = process.state_covariance(start).numpy() @ process.observation
    moved = process.observation @ process.transition(tf.constant(LAGS))[0].numpy()
    by_states = np.sum(moved * cross, axis=-1).T
    times = tf.constant(np.append(0.0, LAGS)[None])
    by_formula = process.covariance(start + times, start + 0 * times).numpy()[:, 0]
    if np.abs(by_states - by_formula[:, 1:]).max() > TOLERANCE * np.abs(by_formula).max():
        return "has a process whose states disagree with its covariance"
    return None


def objection(code: Code, kernel: GraphKernel, values: Settings) -> str | None:
    """Word the flaw of a kernel at its fitted values, if it has one."""
    if not isinstance(kernel, GraphKernel) or (flaw := flaw_of(kernel, values)) is None:
        return None
    return str(code.fault(f"{flaw}, at the fitted values. Narrow its parameters' bounds."))
