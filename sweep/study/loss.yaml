# @package _global_
# The coupling flow's likelihood loss against the paper's MMD loss.
study:
  name: loss
  axes: [model.loss, distribution]
hydra:
  sweeper:
    params:
      model.loss: likelihood,mmd
      distribution: gamma,bigamma
