# @package _global_
# Total error against the number of training samples, on bigamma.
study:
  name: train_size
  axes: [modes, train_size]
# The fitted rules would all show the sampling error, as the Gaussian fit does.
rules: [mapped, gaussian, sobol, montecarlo]
hydra:
  sweeper:
    params:
      modes: m9,m25
      train_size: n100,n1k,n10k,n100k
