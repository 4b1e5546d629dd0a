"""Trainings, their evaluation on the flow cell, the paper's studies, and the report."""

from learnquad.installs import require_full_install

require_full_install("Training, evaluating and reporting on flows", "hydra", "wandb", "meshio")
