"""The parts whose sum is a covariance, their parameters, and their derivatives by those."""
