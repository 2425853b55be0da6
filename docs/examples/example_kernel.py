from stgk_cli import Decay, ModalKernel


class TwoSpeeds(ModalKernel):
    """Fast diffusion between neighbours, over a slow drift at each node.

        du = −(leak + spread·L) u dt + sigma dW        dv = −v/memory dt + drift dW′

    The data is u + v. Along an eigenvector of L with eigenvalue λ, L is just the number λ.
    """

    def process(self, p, eigenvalues):
        fast = Decay(rate=p["leak"] + p["spread"] * eigenvalues, forcing=p["sigma"] ** 2)
        slow = Decay(rate=1 / p["memory"], forcing=p["drift"] ** 2)
        return fast + slow
