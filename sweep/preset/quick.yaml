# @package _global_
# Minutes per study. It shows the pipeline, not the flows' accuracy.
defaults:
  - override /train_size: n10k
  - override /mesh: coarse

study:
  preset: quick
model:
  epochs: 3
levels: [1, 2, 3]
reference:
  standard_error: 1.0e-5
tails:
  least: 1.0e-3
  runs: 30
  draws: 200_000
hydra:
  sweeper:
    params:
      seed: 0,1
