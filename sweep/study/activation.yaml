# @package _global_
# A smooth activation against one with kinks, on bigamma.
study:
  name: activation
  axes: [model, model.activation]
hydra:
  sweeper:
    params:
      model: acf,cfm
      model.activation: softplus,relu
