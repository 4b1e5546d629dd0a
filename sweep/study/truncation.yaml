# @package _global_
# The error from keeping 9, 25 and 49 modes. Nothing is trained.
study:
  name: truncation
  axes: [distribution]
hydra:
  sweeper:
    params:
      distribution: gaussian,poisson,gamma,bigamma
