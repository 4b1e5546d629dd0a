# @package _global_
# Seconds, apart from the real runs, and with a traceback to the first NaN in a gradient
defaults:
  - override /train_size: n1k
  - override /mesh: coarse
  - override /logger: none

run_dir: runs/debug
model:
  epochs: 2
  epoch_steps: 5
  keep: last
trainer:
  detect_anomaly: true
levels: [1, 2]
reference:
  max_solves: 3000
pressure:
  enabled: false
