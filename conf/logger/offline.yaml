# Weights & Biases files on disk, with no account. Upload them later with `wandb sync`.
mode: offline
