"""The kernels on coordinates, against the mixtures and integrals that define them."""

import numpy as np
import pytest
import tensorflow as tf
from scipy import integrate, special, stats

from stgk_cli.kernels.special import ein, half_integer_matern
from stgk_cli.solvers.compiling import LAPACK_FROM, invert
from tests.helpers import NODES, build, graph_of, grid_rows

PLACES = np.random.default_rng(0).uniform(-1, 1, (NODES, 2))
PLACES -= PLACES.mean(axis=0)
GRAPH = graph_of(np.zeros((NODES, NODES)), coordinates=PLACES + 7)
ROWS = np.array([[0, 0.5], [1, 0.5], [0, 1.4], [2, 1.0], [3, 2.0]])
POINTS = np.column_stack([PLACES[ROWS[:, 0].astype(int)], ROWS[:, 1]])
BETAS = {"joint": [0, 1, 2], "space": [0, 1], "time": [2], "x": [0], "y": [1]}  # the axes mixed


def slopes(p, of):
    return np.array([p.get(f"{of}_slope_{axis}", 0.0) for axis in "xyt"])


def paciorek(p, a, b):
    """A, and Q by axis, from the matrices Σ(r) as the paper writes them."""

    def local(point):
        trend = slopes(p, "length") * point
        lengths = [p["space_lengthscale"], p["space_lengthscale"] * p["aspect"], p["lengthscale"]]
        return np.diag(2 * (lengths * np.exp([trend[:2].sum()] * 2 + [trend[2]])) ** 2)

    mean, det = (local(a) + local(b)) / 2, np.linalg.det
    sigmas = p["sigma"] ** 2 * np.exp(slopes(p, "sigma") @ (a + b))
    amplitude = sigmas * (det(local(a)) * det(local(b))) ** 0.25 / det(mean) ** 0.5
    return amplitude, (a - b) * np.linalg.solve(mean, a - b)


def over_pairs(function, points=POINTS):
    return np.array([[function(a, b) for b in points] for a in points])


@pytest.mark.parametrize("name", ["rbf", "paciorek"])
def test_separable_kernels(name):
    kernel, p = build({"name": name}, GRAPH)
    expected = over_pairs(lambda a, b: paciorek(p, a, b)[0] * np.exp(-paciorek(p, a, b)[1].sum()))
    np.testing.assert_allclose(kernel(ROWS), expected, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("split_axes", [False, True])
@pytest.mark.parametrize(
    ("name", "mixing"),
    [("gamma_mixture", "gamma"), ("spm_nc", "gamma"), ("spm_nc", "inverse_gamma")],
)
def test_closed_forms_are_means_over_the_mixing_distribution(name, mixing, split_axes):
    fixed = dict(zip([f"{x}_beta" for x in BETAS], [0.5, 1.5, 2.5, 3.5, 1.5], strict=True))
    config = {"name": name, "mixing": mixing, "split_axes": split_axes, **fixed}
    config |= {"space_lengthscale": 1.8, "lengthscale": 1.8}
    kernel, p = build(config, GRAPH)
    rates, rng = np.zeros((400_000, 3)), np.random.default_rng(0)
    for label, axes in list(BETAS.items())[: 5 if split_axes else 3]:
        beta = fixed[f"{label}_beta"]
        law = stats.gamma(beta) if mixing == "gamma" else stats.invgamma(beta, scale=0.25)
        rates[:, axes] += law.rvs((len(rates), 1), rng)
    ratio = over_pairs(lambda a, b: np.exp(-rates @ paciorek(p, a, b)[1]).mean())
    np.testing.assert_allclose(
        kernel(ROWS) / over_pairs(lambda a, b: paciorek(p, a, b)[0]), ratio, atol=2.5e-3
    )
    assert ratio.min() < 0.3 < np.sort(ratio.ravel())[-len(ROWS) - 1]


@pytest.mark.parametrize("split_axes", [False, True])
def test_local_mixing_is_its_convolution_integral(split_axes):
    kernel, p = build({"name": "spm_nm", "split_axes": split_axes}, GRAPH)
    line = np.linspace(-12, 12, 241)

    def convolved(a, b, q, axes, width):
        u = np.reshape(np.meshgrid(*[line] * len(axes)), (len(axes), -1)).T
        bumps = [np.exp(-((r[axes] - u) ** 2).sum(1) / (2 * width**2)) for r in (a, b)]
        weights = bumps[0] * bumps[1] / np.sum(bumps[0] ** 2)
        local = (1 + u @ slopes(p, "beta")[axes]) ** 2
        for label, own in BETAS.items():
            if f"{label}_beta" in p and set(own) <= set(axes):
                weights = weights * (1 + q[own].sum()) ** (-p[f"{label}_beta"] * local)
        return weights.sum()

    def entry(a, b):
        amplitude, q = paciorek(p, a, b)
        in_space = convolved(a, b, q, [0, 1], p["space_width"])
        in_time = convolved(a, b, q, [2], p["time_width"])
        return amplitude * (1 + q.sum()) ** -p["joint_beta"] * in_space * in_time

    np.testing.assert_allclose(kernel(ROWS), over_pairs(entry), rtol=1e-7)


@pytest.mark.parametrize("c", [0.02, 1.0])
@pytest.mark.parametrize("rows", [ROWS, grid_rows(2, [1.0, 2.0, 3.0])], ids=["scattered", "grid"])
def test_heat_mixing_is_its_integral_over_time(c, rows):
    kernel, p = build({"name": "spm_heat", "c": c}, GRAPH)

    def entry(a, b):
        def density(v):
            sd = np.sqrt(2 * c * (a[2] + b[2] - 2 * v + 2 * p["tau"]))
            return stats.norm.pdf((a - b)[:2], scale=sd).prod()

        latent, q = paciorek(p, a, b)
        for label in ("space", "x", "y"):
            latent *= (1 + q[BETAS[label]].sum()) ** -p[f"{label}_beta"]
        spread = integrate.quad(density, -p["age"], min(a[2], b[2]))[0]
        return latent * np.exp(-q[2]) * 8 * np.pi * c * spread

    points = np.column_stack([PLACES[rows[:, 0].astype(int)], rows[:, 1]])
    np.testing.assert_allclose(kernel(rows), over_pairs(entry, points), rtol=1e-8, atol=1e-13)


FLAT = {f"{of}_slope_{axis}": 0.0 for of in ("sigma", "length", "beta") for axis in "xyt"}
LARGE = 1e8


@pytest.mark.parametrize(
    ("name", "settings", "simpler"),
    [
        ("paciorek", FLAT, "rbf"),
        ("spm_nc", FLAT, "gamma_mixture"),
        ("spm_nm", FLAT | {"space_width": LARGE, "time_width": LARGE}, "gamma_mixture"),
        ("spm_nc", {"split_axes": True, "x_beta": 1e-12, "y_beta": 1e-12}, "spm_nc"),
    ],
)
def test_a_kernel_reduces_to_a_simpler_one(name, settings, simpler):
    kernel, p = build({"name": name, **settings}, GRAPH)
    np.testing.assert_allclose(kernel(ROWS), build({"name": simpler, **p}, GRAPH)[0](ROWS))


@pytest.mark.parametrize(("name", "simpler"), [("gamma_mixture", "rbf"), ("spm_nc", "paciorek")])
def test_mixing_that_hardly_varies_is_no_mixing(name, simpler):
    kernel, p = build({"name": simpler}, GRAPH)
    longer = {key: p[key] * np.sqrt(3 * LARGE) for key in ("space_lengthscale", "lengthscale")}
    betas = {"joint_beta": LARGE, "space_beta": 2 * LARGE, "time_beta": 2 * LARGE}
    mixed = build({"name": name, **p, **longer, **betas}, GRAPH)[0]
    np.testing.assert_allclose(mixed(ROWS), kernel(ROWS), rtol=1e-5)


def test_heat_that_has_spread_everywhere_leaves_the_latent_kernel():
    settings = FLAT | {"c": LARGE, "tau": LARGE, "x_beta": 1e-12, "y_beta": 1e-12}
    kernel, p = build({"name": "spm_heat", "age": 0.0, **settings}, GRAPH)
    latent, rows = (
        build({"name": "gamma_mixture", **p, "joint_beta": 1e-12}, GRAPH)[0],
        grid_rows(NODES, [1.0]),
    )
    np.testing.assert_allclose(kernel(rows) * LARGE, latent(rows), rtol=1e-6)


def test_a_third_coordinate_is_a_time():
    timed = graph_of(np.zeros((NODES,) * 2), coordinates=np.c_[PLACES, np.arange(NODES) / 3 + 5])
    ours, plain = (build({"name": "spm_nc"}, graph)[0] for graph in (timed, GRAPH))
    nodes = np.arange(NODES * 1.0)
    np.testing.assert_allclose(ours(nodes[:, None]), plain(np.c_[nodes, nodes / 3]))


def test_special_functions():
    z = np.array([1e-3, 0.5, 3.0])
    for beta in (0.5, 1.5, 4.5):
        expected = 2 ** (1 - beta) / special.gamma(beta) * z**beta * special.kv(beta, z)
        np.testing.assert_allclose(half_integer_matern(beta, tf.constant(z**2)), expected)
    x = tf.constant([1e-3, 1.0, 1.999, 2.0, 7.0, 1e4], tf.float64)
    np.testing.assert_allclose(ein(x), special.exp1(x) + np.log(x) + np.euler_gamma, rtol=1e-11)
    np.testing.assert_allclose(*tf.test.compute_gradient(ein, [x], delta=1e-5), atol=1e-8)


def test_large_matrices_are_inverted_like_small_ones():
    root = np.random.default_rng(0).normal(size=(LAPACK_FROM, 2 * LAPACK_FROM))
    inverse, log_determinant = invert(tf.constant(root @ root.T))
    np.testing.assert_allclose(inverse, np.linalg.inv(root @ root.T), atol=1e-12)
    assert float(log_determinant) == pytest.approx(np.linalg.slogdet(root @ root.T)[1])
    assert np.isnan(invert(tf.constant(-root @ root.T))[1])
