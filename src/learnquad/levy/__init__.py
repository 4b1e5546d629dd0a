"""Smoothed Lévy random fields on a periodic lattice."""

from learnquad.levy.field import LevyField
from learnquad.levy.noise import LAWS

__all__ = ["LAWS", "LevyField"]
