width: 500
depth: 6
activation: softplus
# The raw modes, as in the paper
importance: std
contrast: 1.0
balanced: false
epochs: 1000
batch_size: 50
epoch_steps: null
learning_rate: 1.0e-3
decay: constant
weight_decay: 0.0
gradient_clip: null
keep: last
calibrate: false
