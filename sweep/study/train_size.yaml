# @package _global_
# Total error against the number of training samples, on bigamma.
study:
  name: train_size
  axes: [train_size]
hydra:
  sweeper:
    params:
      train_size: n100,n1k,n10k,n100k
