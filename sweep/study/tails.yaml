# @package _global_
# The flux's exceedance curve from each flow, from its table and by brute force.
defaults:
  - override /mesh: coarse

study:
  name: tails
  axes: [model, distribution]
tails:
  enabled: true
levels: [2]
rules: [mapped]
reference:
  max_solves: 30_000
hydra:
  sweeper:
    params:
      model: acf,cfm,otcfm
      distribution: gaussian,poisson,gamma,bigamma
