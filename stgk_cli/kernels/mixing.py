"""Stochastic process mixing (Wang et al. 2020), and the simpler kernels that it contains.

All are on rows [node, t]. In space and in time, Q = Σ δ²/(ℓ(r)² + ℓ(r′)²) over the axes, where ℓ is
`space_lengthscale` along x, `aspect` times that along y, and `lengthscale` in time.
"""

import math
from typing import ClassVar

import gpflow
import tensorflow as tf

from stgk_cli.data.graph import Graph
from stgk_cli.errors import InputError, require_choice
from stgk_cli.kernels.base import ActiveDims, Arrays, Value
from stgk_cli.kernels.coordinates import CoordinateKernel, Pairs, locate
from stgk_cli.kernels.processes import Tensor
from stgk_cli.kernels.special import distinct, ein, half_integer_matern

SCALES = ("space_lengthscale", "aspect", "lengthscale", "sigma")
SLOPES = tuple(f"{of}_slope_{axis}" for of in ("sigma", "length") for axis in "xyt")
BETAS = ("joint_beta", "space_beta", "time_beta")
AXIS_BETAS = ("x_beta", "y_beta")


def _slopes(p: Arrays, of: str, axes: str) -> Tensor:
    return tf.stack([p.get(f"{of}_slope_{axis}", tf.zeros([], tf.float64)) for axis in axes])


class Part:
    """Space (`axes` xy) or time (t): Paciorek's A, and Q along each axis, over distinct pairs."""

    def __init__(self, p: Arrays, pairs: Pairs, axes: str) -> None:
        self.pairs = pairs
        self.axes = axes
        self.spread = pairs.spread
        left, right = self.linear(_slopes(p, "length", axes))
        # The mean of two squared lengths is their product times this.
        unevenness = tf.cosh(left - right)
        self.amplitude = tf.exp(sum(self.linear(_slopes(p, "sigma", axes))))
        self.amplitude *= unevenness ** (-len(axes) / 2)
        shrink = tf.exp(-left - right) / (2 * unevenness)
        along_x = p["space_lengthscale"]
        lengths = {"x": along_x, "y": along_x * p["aspect"], "t": p["lengthscale"]}
        squares = tf.unstack(pairs.squares, len(axes), axis=-1)
        self.by_axis = [x * shrink / lengths[a] ** 2 for x, a in zip(squares, axes, strict=True)]
        self.q = tf.add_n(self.by_axis)

    def linear(self, slopes: Tensor) -> tuple[Tensor, Tensor]:
        """Give slopes·r at the left points [A, 1] and at the right ones [B]."""
        left, right = (tf.linalg.matvec(x, slopes) for x in (self.pairs.left, self.pairs.right))
        return left[:, None], right

    def mixed(self, p: Arrays) -> list[tuple[str, Tensor]]:
        """Give each β that mixes this part alone, with its Q."""
        beta_name = "time_beta" if self.axes == "t" else "space_beta"
        named = [
            (beta_name, self.q),
            *zip((f"{a}_beta" for a in self.axes), self.by_axis, strict=True),
        ]
        return [(name, q) for name, q in named if name in p]


class RBF(CoordinateKernel):
    """K = σ² · exp(−Q_s − Q_t), with constant lengths: exp(−δ²/2ℓ²) along each axis."""

    PARAMETERS: ClassVar[tuple[str, ...]] = SCALES

    def alone(self, p: Arrays, part: Part) -> Tensor:
        """Give the factor of space or of time, over its distinct pairs."""
        return tf.exp(-part.q)

    def jointly(self, p: Arrays, space: Part, time: Part) -> Tensor | None:
        """Give the factor that does not separate, over all pairs of rows."""
        return None

    def between(self, p: Arrays, places: Pairs, times: Pairs) -> Tensor:
        space = Part(p, places, "xy")
        time = Part(p, times, "t")
        product = space.spread(p["sigma"] ** 2 * space.amplitude * self.alone(p, space))
        product *= time.spread(time.amplitude * self.alone(p, time))
        joint = self.jointly(p, space, time)
        return product if joint is None else product * joint

    def variance(self, p: Arrays, space: Arrays, rows: Tensor) -> Tensor:
        nodes, t = locate(space, rows)
        points = tf.concat([tf.gather(space["places"][:, :2], nodes), t[:, None]], 1)
        return p["sigma"] ** 2 * tf.exp(2 * tf.linalg.matvec(points, _slopes(p, "sigma", "xyt")))


class Paciorek(RBF):
    """K = A_s A_t · exp(−Q_s − Q_t): non-stationary, and separable.

    A = σ(r)σ(r′) Π √(2ℓ(r)ℓ(r′)/(ℓ(r)² + ℓ(r′)²)) over the axes. log σ and log ℓ rise by
    `sigma_slope_*` and `length_slope_*` per unit of x, y and t.
    Source: Paciorek and Schervish 2004, as given by Wang et al. 2020.
    """

    PARAMETERS = (*SCALES, *SLOPES)


class GammaMixture(RBF):
    """K = σ² · R_β₀(Q_s + Q_t) · R_β₁(Q_s) · R_β₂(Q_t), R_β(Q) = (1 + Q)^(−β): stationary.

    The β are `joint_beta`, `space_beta` and `time_beta`. `split_axes` adds R(Q_x)·R(Q_y), with
    `x_beta` and `y_beta`. Source: Wang et al. 2020, Example 1 (whose exponents lack the minus)
    and section 6.3.
    """

    PARAMETERS: ClassVar[tuple[str, ...]] = (*SCALES, *BETAS)

    def __init__(
        self,
        graph: Graph,
        split_axes: bool = False,
        mixing: str = "gamma",
        active_dims: ActiveDims = None,
        **values: Value,
    ) -> None:
        require_choice("mixing", mixing, ("gamma", "inverse_gamma"))
        betas = BETAS + AXIS_BETAS * split_axes
        self.orders: dict[str, float] = {}
        if mixing == "inverse_gamma":
            self.orders = {name: float(values.setdefault(name, 1.5)) for name in betas}
            if any(beta % 1 != 0.5 for beta in self.orders.values()):
                raise InputError("Inverse-gamma mixing needs each β to be 0.5, 1.5, 2.5, ...")
        names = self.PARAMETERS + AXIS_BETAS * split_axes
        self._start(graph, names, values, tuple(self.orders.items()), active_dims)
        for name in self.orders:
            gpflow.set_trainable(getattr(self, name), False)

    def decay(self, p: Arrays, beta: str, q: Tensor) -> Tensor:
        """Give R_β(Q) = E exp(−λQ), over the mixing variable λ."""
        if self.orders:
            return half_integer_matern(self.orders[beta], q)
        return tf.exp(-p[beta] * tf.math.log(1 + q))

    def alone(self, p: Arrays, part: Part) -> Tensor:
        return math.prod(self.decay(p, beta, q) for beta, q in part.mixed(p))

    def jointly(self, p: Arrays, space: Part, time: Part) -> Tensor:
        return self.decay(p, "joint_beta", space.spread(space.q) + time.spread(time.q))


class NonstationaryConvolution(GammaMixture):
    """SPM:NC. K = A_s A_t · R_β₀(Q_s + Q_t) · R_β₁(Q_s) · R_β₂(Q_t), with A and Q as in `Paciorek`.

    `mixing` gamma:          R_β(Q) = (1 + Q)^(−β)
             inverse_gamma:  R_β(Q) = 2^(1−β)/Γ(β) · √Q^β K_β(√Q), at fixed half-integer β

    Source: Wang et al. 2020, Examples 1 and 2; the second prints √(2βQ) for √Q.

    Args:
        graph: A `Graph` with coordinates. Its edges are not used.
        split_axes: Whether each spatial axis is also mixed on its own.
        mixing: The distribution of the mixing variable: `gamma` or `inverse_gamma`.
        active_dims: The columns of the input to read, as for any GPflow kernel.
        **values: Parameters by name, as in the config reference. Each is a number or a
            `gpflow.Parameter`.

    Examples:
        >>> graph = Graph(("a", "b"), np.zeros((2, 2)), coordinates=np.eye(2))
        >>> kernel = NonstationaryConvolution(graph, sigma_slope_x=0.1)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    PARAMETERS = (*SCALES, *SLOPES, *BETAS)


class NonstationaryMixing(GammaMixture):
    """SPM:NM. K = σ² · R_β₀(Q_s + Q_t) · I_s · I_t, where I = ∫ G(r − u) G(r′ − u) R_β(u)(Q) du.

    G is a Gaussian of `space_width` or `time_width` w with ∫G² = 1, and β(u) = β·(1 + b·u)² with b
    the `beta_slope_*`. Then, with L = β log(1 + Q), m = 1 + b·(r + r′)/2 and v = 1 + L‖b‖²w²,

        I = exp(−‖r − r′‖²/4w²) · exp(−Lm²/v) / √v

    Source: Wang et al. 2020, Example 3. The choice of β(u), which closes the integral, is ours.

    Args:
        graph: A `Graph` with coordinates. Its edges are not used.
        split_axes: Whether each spatial axis is also mixed on its own.
        active_dims: The columns of the input to read, as for any GPflow kernel.
        **values: Parameters by name, as in the config reference. Each is a number or a
            `gpflow.Parameter`.

    Examples:
        >>> graph = Graph(("a", "b"), np.zeros((2, 2)), coordinates=np.eye(2))
        >>> kernel = NonstationaryMixing(graph, space_width=2.0)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    PARAMETERS = (*SCALES, *BETAS, "space_width", "time_width", *(f"beta_slope_{a}" for a in "xyt"))

    def __init__(
        self,
        graph: Graph,
        split_axes: bool = False,
        active_dims: ActiveDims = None,
        **values: Value,
    ) -> None:
        super().__init__(graph, split_axes, "gamma", active_dims, **values)

    def alone(self, p: Arrays, part: Part) -> Tensor:
        width = p["time_width" if part.axes == "t" else "space_width"]
        slopes = _slopes(p, "beta", part.axes)
        exponent = tf.add_n([p[beta] * tf.math.log1p(q) for beta, q in part.mixed(p)])
        blur = 1 + exponent * tf.reduce_sum(slopes**2) * width**2
        middle = 1 + sum(part.linear(slopes)) / 2
        apart = tf.reduce_sum(part.pairs.squares, -1) / (4 * width**2)
        return tf.exp(-apart - exponent * middle**2 / blur) * tf.math.rsqrt(blur)


def _ein_over(space: Part, reach: Tensor, time: Part, age: Tensor, shift: Tensor) -> Tensor:
    """Give ein(reach/(age + shift)) over all pairs of rows, from a table of it where that is
    smaller.
    """
    ages, columns = distinct(tf.reshape(age, [-1]), tf.int64)
    height = tf.size(reach, tf.int64)
    width = tf.size(ages, tf.int64)

    def looked_up() -> Tensor:
        table = ein(tf.reshape(reach, [-1, 1]) / (ages + shift))
        starts = space.spread(tf.reshape(tf.range(height) * width, tf.shape(reach)))
        places = starts + time.spread(tf.reshape(columns, tf.shape(age)))
        return tf.gather(tf.reshape(table, [-1]), places)

    def direct() -> Tensor:
        return ein(space.spread(reach) / time.spread(age + shift))

    pairs = tf.size(space.pairs.rows, tf.int64) * tf.size(space.pairs.columns, tf.int64)
    return tf.cond(height * width < pairs, looked_up, direct)


class HeatMixing(RBF):
    """K = C · 8πc ∫ N(s − s′; 2c(t + t′ − 2v + 2τ) I) dv over v from −age to min(t,t′), which is

        C · (E₁(d²/4c(t + t′ + 2·age + 2τ)) − E₁(d²/4c(|t − t′| + 2τ))),    d = ‖s − s′‖

    with diffusivity `c`. The latent C is A_s A_t · R(Q_s)·R(Q_x)·R(Q_y) · exp(−Q_t), with gamma
    mixing, where only σ drifts in time. The forcing began `age` steps before the origin.
    Source: Wang et al. 2020, Example 4, whose variance is infinite without the shift `tau`.

    Args:
        graph: A `Graph` with coordinates. Its edges are not used.
        active_dims: The columns of the input to read, as for any GPflow kernel.
        **values: Parameters by name, as in the config reference. Each is a number or a
            `gpflow.Parameter`.

    Examples:
        >>> graph = Graph(("a", "b"), np.zeros((2, 2)), coordinates=np.eye(2))
        >>> kernel = HeatMixing(graph, c=0.5)
        >>> kernel(np.array([[0, 1.0], [1, 2.0]])).shape
        TensorShape([2, 2])
    """

    stationary = False
    SIGNED = (*RBF.SIGNED, "age")  # which may be 0
    PARAMETERS = (
        *SCALES,
        *(x for x in SLOPES if x != "length_slope_t"),
        "space_beta",
        *AXIS_BETAS,
        "c",
        "tau",
        "age",
    )

    def alone(self, p: Arrays, part: Part) -> Tensor:
        if part.axes == "t":
            return tf.exp(-part.q)
        return tf.exp(-tf.add_n([p[beta] * tf.math.log1p(q) for beta, q in part.mixed(p)]))

    def jointly(self, p: Arrays, space: Part, time: Part) -> Tensor:
        t = time.pairs.left
        s = time.pairs.right[:, 0]
        gap = tf.abs(t - s)
        near = 2 * p["tau"]
        far = 2 * (p["tau"] + p["age"])
        reach = tf.reduce_sum(space.pairs.squares, -1) / (4 * p["c"])
        recent, old = (_ein_over(space, reach, time, *x) for x in ((gap, near), (t + s, far)))
        return time.spread(tf.math.log((t + s + far) / (gap + near))) - (recent - old)

    def variance(self, p: Arrays, space: Arrays, rows: Tensor) -> Tensor:
        forced = locate(space, rows)[1] + p["age"]
        return super().variance(p, space, rows) * tf.math.log1p(forced / p["tau"])
