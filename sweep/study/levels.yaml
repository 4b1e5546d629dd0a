# @package _global_
# Monomial and flux error against the level, on bigamma, for the flow that the paper reports.
study:
  name: levels
  axes: [model, modes]
hydra:
  sweeper:
    params:
      model: cfm
      modes: m9,m25
