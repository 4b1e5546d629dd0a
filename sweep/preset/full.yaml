# @package _global_
# The size of docs/paper.md. Add mesh=fine and experiment=paper for the paper's own.
study:
  preset: full
hydra:
  sweeper:
    params:
      seed: 0,1,2
