"""Covariances straight from the stochastic equations, in SciPy, with none of the project's code."""

import numpy as np
from scipy.integrate import quad_vec
from scipy.linalg import expm, fractional_matrix_power, solve_continuous_lyapunov
from scipy.stats import multivariate_normal


def laplacian(weights, normalized, directed=False):
    degrees = weights.sum(axis=1)
    plain = np.diag(degrees) - weights
    if not normalized:
        return plain
    inverse = np.linalg.pinv(np.diag(degrees))
    return inverse @ plain if directed else np.sqrt(inverse) @ plain @ np.sqrt(inverse)


def shifted_power(lap, nu, kappa, power):
    return np.real(fractional_matrix_power(2 * nu / kappa**2 * np.eye(len(lap)) + lap, power))


def graph_matern(lap, nu, kappa, sigma):
    matrix = shifted_power(lap, nu, kappa, -nu)
    return sigma**2 * matrix / np.diag(matrix).mean()


def heat_equation(lap, c, nu, kappa, forcing):
    return -c * shifted_power(lap, nu, kappa, nu / 2), forcing


def wave_equation(lap, c, nu, kappa, forcing, damping=None):
    zero, identity = np.zeros_like(lap), np.eye(len(lap))
    stiffness = c**2 * shifted_power(lap, nu, kappa, nu / 2)
    drift = np.block([[zero, identity], [-stiffness, zero if damping is None else -damping]])
    return drift, np.block([[zero, zero], [zero, forcing]])


def covariance(drift, forcing, nodes, times, stationary):
    """Of the first `nodes` states of dx = drift·x dt + noise, time by time."""

    def own(t):
        if stationary:
            return solve_continuous_lyapunov(drift, -forcing)
        return quad_vec(lambda r: expm(drift * r) @ forcing @ expm(drift * r).T, 0, t)[0]

    held = {t: own(t) for t in times}

    def block(t, s):
        return (expm(drift * (t - s)) @ held[s])[:nodes, :nodes] if t >= s else block(s, t).T

    return np.block([[block(t, s) for s in times] for t in times])


def posterior(prior, noise, y, design):
    """Log likelihood, mean and variance on all cells, with the design's best mean."""
    seen = ~np.isnan(y)
    noisy = (prior + np.diag(noise * np.ones(len(y))))[np.ix_(seen, seen)]
    whiten = np.linalg.inv(np.linalg.cholesky(noisy))
    mean = design @ np.linalg.lstsq(whiten @ design[seen], whiten @ y[seen], rcond=None)[0]
    gain = np.linalg.solve(noisy, prior[seen]).T
    return (
        multivariate_normal(mean[seen], noisy).logpdf(y[seen]),
        mean + gain @ (y - mean)[seen],
        np.diag(prior - gain @ prior[seen]),
    )


def layered(weights, p, times):
    """Node by node, by matrix functions. The white layer's own part, the noise, is left out."""
    size, lags = len(weights), np.abs(np.subtract.outer(times, times))
    lap = laplacian(weights, False) / (weights.sum(axis=1).mean() or 1)
    identity, together = np.eye(size), np.ones((size, size))

    def in_space(layer):
        near = np.linalg.matrix_power(identity + lap / p[f"{layer}_kappa"], -2) - together / size
        near = near / (np.diag(near).mean() or 1)
        own = p.get(f"{layer}_own", 0) * identity
        return p[f"{layer}_shared"] * together + p[f"{layer}_near"] * near + own

    trend = (1 + lags / p["trend_length"]) * np.exp(-lags / p["trend_length"])
    drift = (identity + lap / p["heat_reach"]) / p["heat_length"]
    heat = np.block([[expm(-lag * drift) @ in_space("heat") for lag in row] for row in lags])
    layers = {"white": lags == 0, "trend": trend}
    for name, period in [("season", p["period"]), ("season2", p.get("period2"))]:
        if period:
            season = -2 * np.sin(np.pi * lags / period) ** 2 / p[f"{name}_width"] ** 2
            layers[name] = np.exp(season - lags / (p[f"{name}_memory"] * period))
    separable = sum(np.kron(in_time, in_space(layer)) for layer, in_time in layers.items())
    return heat + separable + np.kron(np.ones_like(lags), p["level"] * identity)
