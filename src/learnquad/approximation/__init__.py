"""Functions that stand in for a simulator: monomials, kernels and splines."""
