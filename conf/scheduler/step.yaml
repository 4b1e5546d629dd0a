_target_: torch.optim.lr_scheduler.StepLR
step_size: 4
gamma: 0.3
