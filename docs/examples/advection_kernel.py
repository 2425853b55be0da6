import tensorflow as tf

from stgk_cli import LinearSDE


class Advection(LinearSDE):
    """Flow along the edges' directions, and diffusion both ways.

        du = −(leak + flow·L + spread·S) u dt + sigma dW

    L pulls each node towards those upstream of it. S is the Laplacian of the same edges without
    their directions.
    """

    def drift(self, p, laplacian):
        identity = tf.eye(laplacian.shape[0], dtype=tf.float64)
        weights = -laplacian * (1 - identity)
        both_ways = (weights + tf.transpose(weights)) / 2
        diffusion = tf.linalg.diag(tf.reduce_sum(both_ways, axis=1)) - both_ways
        return p["leak"] * identity + p["flow"] * laplacian + p["spread"] * diffusion

    def forcing(self, p, laplacian):
        return p["sigma"] ** 2 * tf.eye(laplacian.shape[0], dtype=tf.float64)
