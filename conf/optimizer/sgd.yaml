_target_: torch.optim.SGD
momentum: 0.9
lr: null
# The models' decays are sized for AdamW. Added to the gradient, they would outweigh the loss.
weight_decay: 0.0
