# @package _global_
# The three flows on the four laws.
study:
  name: flows
  axes: [model, distribution]
hydra:
  sweeper:
    params:
      model: acf,cfm,otcfm
      distribution: gaussian,poisson,gamma,bigamma
