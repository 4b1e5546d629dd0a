# @package _global_
# Flows on whitened modes against flows that are told the amplitudes, which null stands for.
study:
  name: importance
  axes: [model, model.importance, distribution]
rules: [mapped, gaussian, sobol]
hydra:
  sweeper:
    params:
      model: acf,cfm
      model.importance: equal,null
      distribution: gamma,bigamma
