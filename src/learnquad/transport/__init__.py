"""Normalizing flows that carry Gaussian sparse grids to the law of some samples."""

from learnquad.transport.fitting import fit
from learnquad.transport.models import MODELS
from learnquad.transport.schedule import Training
from learnquad.transport.transport import Transport

__all__ = ["MODELS", "Training", "Transport", "fit"]
