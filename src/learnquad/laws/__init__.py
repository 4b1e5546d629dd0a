"""Inputs that can be drawn without end: named laws, samplers and flows."""

from learnquad.laws.fitting.fitted import fitted
from learnquad.laws.law import Law

__all__ = ["Law", "fitted"]
