# @package _global_
# Finite element error against the mesh size. Nothing is trained.
study:
  name: mesh
  axes: [distribution]
hydra:
  sweeper:
    params:
      distribution: gaussian,poisson,gamma,bigamma
