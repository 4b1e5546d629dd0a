"""The two things that a search needs of the covariance matrix's derivative D by a parameter."""

from typing import NamedTuple

import numpy as np

from learnquad.arrays import Floats


class Derivative(NamedTuple):
    """For each of p parameters, without forming D.

    Attributes:
        traces: (p,) the sum of D's entries, each times its weight.
        pushes: (runs, p) D times the coefficients.
    """

    traces: Floats
    pushes: Floats

    def summed(self) -> "Derivative":
        """By one parameter that moves all these alike."""
        return Derivative(self.traces.sum(keepdims=True), self.pushes.sum(axis=1, keepdims=True))


class Probe(NamedTuple):
    """A symmetric matrix of weights and a vector of coefficients, which reduce each D."""

    weights: Floats
    coefficients: Floats

    def matrix(self, slope: Floats) -> Derivative:
        """For a D that is given whole."""
        trace = np.vdot(self.weights, slope)
        return Derivative(np.array([trace]), (slope @ self.coefficients)[:, None])

    def diagonal(self, slope: Floats) -> Derivative:
        """For a D that has no other entries."""
        trace = np.diag(self.weights) @ slope
        return Derivative(np.array([trace]), (slope * self.coefficients)[:, None])

    def amplitude(self, matrix: Floats, slope: Floats) -> Derivative:
        """For a matrix whose rows and columns each grow by these shares."""
        trace = 2 * np.einsum("ij,ij->i", self.weights, matrix) @ slope
        push = slope * (matrix @ self.coefficients) + matrix @ (slope * self.coefficients)
        return Derivative(np.array([trace]), push[:, None])

    def motion(self, by_square: Floats, places: Floats, speeds: Floats) -> Derivative:
        """For points that move. Each parameter moves one of their coordinates.

        Args:
            by_square: The matrix's derivative by the squared distances.
            places, speeds: (runs, p) that coordinate, and its derivative.
        """
        pulls = self.weights * by_square
        forces = places * pulls.sum(axis=1)[:, None] - pulls @ places
        products = places * speeds
        columns = np.column_stack([np.ones(len(places)), places, speeds, products])
        sums = by_square @ (self.coefficients[:, None] * columns)
        of_places, of_speeds, of_products = sums[:, 1:].reshape(len(places), 3, -1).swapaxes(0, 1)
        pushes = products * sums[:, :1] - places * of_speeds - speeds * of_places + of_products
        return Derivative(4 * (speeds * forces).sum(axis=0), 2 * pushes)
