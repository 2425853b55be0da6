"""Solvers that factorise a covariance or a precision matrix whole."""
