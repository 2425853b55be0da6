"""`iterative`: Monte Carlo EM on a grid whose gaps are completed by posterior draws."""
