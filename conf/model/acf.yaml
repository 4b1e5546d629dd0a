name: acf

blocks: 4
width: 32
depth: 1
activation: softplus
loss: likelihood
joint: true
clamp: 0.3
init_scale: 0.15
# equal, std, or a number for each column. By default, a built-in law's amplitudes; for a table, equal.
importance: null
triangular: true
kernel: sliced

epochs: 12
batch_size: 512
epoch_steps: 100
learning_rate: 0.003
decay: cosine
weight_decay: 1.0
gradient_clip: 5.0
validation: 0.1
keep: best
calibrate: true
