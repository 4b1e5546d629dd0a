blocks: 4
width: 200
depth: 3
activation: softplus
loss: mmd
joint: false
clamp: 2.0
init_scale: 0.4
# The raw modes, as in the paper
importance: std
triangular: false
epochs: 3000
# The paper gives no batch size for this model.
batch_size: 1000
epoch_steps: null
learning_rate: 1.0e-3
decay: thirds
weight_decay: 0.0
gradient_clip: null
keep: last
calibrate: false
