"""What a kernel must pass on a few cells: a user's before it is fitted, and ours in the tests."""

from collections.abc import Callable
from typing import Any

import gpflow
import numpy as np
import tensorflow as tf

from stgk_cli.kernels.base import GraphKernel, ModalKernel, as_tensors
from stgk_cli.kernels.sde import LinearSDE
from stgk_cli.plugins.code import Code
from stgk_cli.plugins.kernel import Foreign
from stgk_cli.plugins.structure import flaw_of, structure_of
from stgk_cli.settings import Record
from stgk_cli.solvers.cholesky.modal import ModalSolver
from stgk_cli.solvers.kalman.riccati import KalmanSolver

TIMES = np.array([1.0, 2.0, 3.0, 4.0, 6.0, 9.0, 15.0, 40.0])
MOST_NODES = 16
TOLERANCE = 1e-7


def check_kernel(
    code: Code, build: Callable[[Record], GraphKernel], values: Record, static: bool
) -> Record:
    """Check the kernel that `build` makes from `values`, and give the structure that it has."""
    kernel = build(values)
    times = TIMES[:1] if static else TIMES
    nodes = np.unique(np.linspace(0, len(kernel.graph) - 1, MOST_NODES).round())
    nodes = np.union1d(nodes, kernel.graph.weights[[0]].indices[:4])  # some are neighbours
    rows = tf.constant([[node, t] for t in times for node in nodes], tf.float64)
    with code.blamed(always=True):
        if isinstance(kernel, LinearSDE) and (flaw := flaw_of(kernel, values)):
            raise code.fault(f"{flaw}, at its start values.")
        traits = structure_of(code, kernel)
        matrix = _check_matrix(code, kernel, rows)
        _check_parameters(code, kernel, build, values, rows)
        if isinstance(kernel, ModalKernel):
            has_states = bool(traits["states"])
            _check_fast_solver(code, kernel, has_states, times, nodes.astype(int), matrix)
    return traits


def _as_written(kernel: GraphKernel) -> Any:
    """Give the kernel as its author wrote it, without our adapter."""
    return kernel.inner if isinstance(kernel, Foreign) else kernel


def _differ(a: Any, b: Any, tolerance: float = TOLERANCE) -> bool:
    return not np.abs(np.subtract(a, b)).max() <= tolerance * np.abs(b).max()


def _check_matrix(code: Code, kernel: GraphKernel, rows: tf.Tensor) -> np.ndarray:
    """Check the shapes, symmetry and definiteness of K on some rows, and give that matrix."""
    count = len(rows)
    some = tf.identity(rows[1:4])
    written = _as_written(kernel)
    # Called directly where it can be, or GPflow's own check of shapes speaks first, and vaguely.
    direct = not isinstance(written, gpflow.kernels.Combination)
    cut, cut_some = written.slice(rows, some)
    diagonal = written.K_diag(cut) if direct else written(rows, full_cov=False)
    results = {
        "K(X)": (written.K(cut) if direct else written(rows), (count, count)),
        "K(X, X2)": (
            written.K(cut, cut_some) if direct else written(rows, some),
            (count, len(some)),
        ),
        "K_diag(X)": (diagonal, (count,)),
    }
    for name, (result, shape) in results.items():
        if tuple(np.shape(result)) != shape:
            raise code.fault(f"gives {name} the shape {tuple(np.shape(result))}, not {shape}.")
        if not np.isfinite(result).all():
            raise code.fault(f"gives values that are not finite in {name}, at its start values.")
    matrix, cross, diagonal = (np.asarray(result) for result, _ in results.values())
    if _differ(matrix.T, matrix):
        raise code.fault("is not symmetric: K(X) differs from its transpose.")
    if (eigenvalues := np.linalg.eigvalsh(matrix))[0] < -TOLERANCE * np.abs(eigenvalues).max():
        raise code.fault(
            f"is not positive semi-definite: on {count} cells, at its start values, K has the "
            f"eigenvalue {eigenvalues[0]:.3g}."
        )
    if _differ(diagonal, np.diag(matrix)):
        raise code.fault("has a K_diag(X) that is not the diagonal of K(X).")
    # As GPflow has it, a white part shows in K(X) alone.
    apart = 1 - np.eye(count)[:, 1:4]
    if np.abs(apart * (cross - matrix[:, 1:4])).max(initial=0) > TOLERANCE * np.abs(matrix).max():
        raise code.fault("has a K(X, X2) that disagrees with K(X).")
    return matrix


def _check_parameters(
    code: Code,
    kernel: GraphKernel,
    build: Callable[[Record], GraphKernel],
    values: Record,
    rows: tf.Tensor,
) -> None:
    """Check that the kernel reads its parameters from its argument.

    A fit passes new values in, which must do what building it anew with them would.
    """
    space = as_tensors(kernel.space)
    for name, value in values.items():
        moved = values | {name: 0.97 * value or 0.01}
        p = as_tensors(moved)
        with tf.GradientTape() as tape:
            tape.watch(p)
            matrix = kernel.covariance(p, space, rows, rows)
            total = tf.reduce_sum(matrix * np.random.default_rng(0).random(matrix.shape))
        fresh = build(moved)
        if _differ(matrix, _as_written(fresh)(rows)):
            raise code.fault(
                f"gives another K than a fit would see when {name} changes. Use each parameter "
                "inside K, or through `p` inside process(), and not in __init__."
            )
        gradient = tape.gradient(total, p[name])
        if gradient is None and _differ(matrix, _as_written(kernel)(rows), 1e-12):
            raise code.fault(f"has no gradient in {name}. Compute K with TensorFlow, not NumPy.")
        if gradient is not None and not np.isfinite(tf.convert_to_tensor(gradient)).all():
            raise code.fault(f"has a gradient in {name} that is not finite at its start value.")


def _check_fast_solver(
    code: Code,
    kernel: ModalKernel,
    has_states: bool,
    times: np.ndarray,
    nodes: np.ndarray,
    matrix: np.ndarray,
) -> None:
    """Check the kernel's process against its covariance.

    The solver maps (K + noise)·x back to x only if it works with that same K.
    """
    size = len(kernel.graph)
    noise = float(np.diag(matrix).mean()) or 1.0
    chosen, everywhere = ([[x, t] for t in times for x in xs] for xs in (nodes, range(size)))
    x = np.zeros((len(times), size))
    x[:, nodes] = np.random.default_rng(0).standard_normal((len(times), len(nodes)))
    y = kernel(np.array(everywhere), np.array(chosen)).numpy() @ x[:, nodes].ravel()
    y = y.reshape(x.shape) + noise * x
    solver = (KalmanSolver if has_states else ModalSolver)(kernel, times, y, "zero")
    p = {name: value.numpy() for name, value in kernel.values().items()}
    solve = solver.precision(p | {"noise": np.array(noise)})[0]
    solved = solver.spectrum.to_nodes(solve(solver.in_modes(y[None]))[:, 0])
    if _differ(solved, x, 1e-6):
        raise code.fault("has a K that disagrees with its process(), which the fast solvers use.")
