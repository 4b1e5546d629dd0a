# @package _global_
# Monomial and flux error against the level, on bigamma.
study:
  name: levels
  axes: [modes]
hydra:
  sweeper:
    params:
      modes: m9,m25
