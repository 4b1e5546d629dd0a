"""Normalizing flows that carry Gaussian sparse grids to the law of some samples."""

from learnquad.installs import require_full_install

require_full_install("A flow", "torch", "pytorch_lightning", "FrEIA", "torchcfm")

from learnquad.transport.contract import check_flow
from learnquad.transport.fitting import fit
from learnquad.transport.flow import Flow
from learnquad.transport.models import MODELS
from learnquad.transport.schedule import Schedule
from learnquad.transport.transport import Transport

__all__ = ["MODELS", "Flow", "Schedule", "Transport", "check_flow", "fit"]
