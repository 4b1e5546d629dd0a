_target_: torch.optim.Adam
lr: null
# The models' decays are sized for AdamW. Added to the gradient, they would outweigh the loss.
weight_decay: 0.0
