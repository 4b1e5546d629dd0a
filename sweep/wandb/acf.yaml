# A hyperparameter search. From the checkout:  wandb sweep sweep/wandb/acf.yaml
name: acf-on-bigamma
project: learnquad
program: train.py
method: bayes
run_cap: 40
# The untuned rule's moment error, over the share of the law that the flow has learned. It needs no
# simulator, and a flow that stays at the Gaussian fit scores 100 times its error.
metric:
  name: flow_score
  goal: minimize
parameters:
  model.blocks:
    values: [2, 4, 6]
  model.width:
    values: [16, 32, 64]
  model.clamp:
    distribution: log_uniform_values
    min: 0.1
    max: 2.0
  model.learning_rate:
    distribution: log_uniform_values
    min: 5.0e-4
    max: 1.0e-2
  model.weight_decay:
    distribution: log_uniform_values
    min: 0.01
    max: 3.0
command:
  - ${env}
  - ${interpreter}
  - ${program}
  - distribution=bigamma
  - model=acf
  - logger=online
  - ${args_no_hyphens}
