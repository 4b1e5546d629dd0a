_target_: torch.optim.AdamW
# Other names for model.learning_rate and model.weight_decay. null leaves the model's.
lr: null
weight_decay: null
