# Arguments of Lightning's Trainer. Add others as in +trainer.accumulate_grad_batches=4.
# null leaves the default: 32-true, on one device.
precision: null
devices: null
strategy: null
# Other names for accelerator, model.epochs and model.gradient_clip
accelerator: null
max_epochs: null
gradient_clip_val: null
