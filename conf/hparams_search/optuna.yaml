# @package _global_
# A search with Optuna, for any flow. Needs the extra `optuna`.
# Add to it on the command line, as in 'model.width=choice(16,32,64)'.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    direction: minimize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
    params:
      model.learning_rate: tag(log, interval(5e-4, 1e-2))
      model.weight_decay: tag(log, interval(0.01, 3.0))
