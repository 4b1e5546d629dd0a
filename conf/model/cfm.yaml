name: cfm

width: 64
depth: 3
activation: softplus
sigma: 0.0
ode_steps: 16
# equal, std, or a number for each column. By default, a built-in law's amplitudes; for a table, equal.
importance: null
contrast: 4.0
balanced: true

epochs: 15
batch_size: 512
epoch_steps: 200
learning_rate: 0.005
decay: cosine
weight_decay: 0.1
gradient_clip: 5.0
validation: 0.1
keep: best
calibrate: true
