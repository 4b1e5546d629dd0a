defaults:
  - _self_
  - distribution: bigamma
  - modes: m9
  - model: acf
  - train_size: n100k
  - trainer: default
  - optimizer: adamw
  - scheduler: null
  - callbacks: none
  - qoi: flux
  - mesh: medium
  - logger: offline
  - experiment: null
  - optional experiment/models@model: ${experiment}_${model}
  - hparams_search: null
  - debug: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0
# Holds one folder per trained run, and the cache that the runs share.
run_dir: runs
# Where flows train and map their nodes: cpu, gpu, or auto for a GPU if there is one.
accelerator: auto
# torch's CPU threads, 1 by default.
threads: null
# A stored training to resume or to evaluate. By default, the one with these settings.
ckpt_path: null
# What a job returns to a sweeper: a training's score, or QUANTITY/RULE/ERROR of an evaluation.
optimized_metric: null
# For Weights & Biases
tags: []
note: null
logger:
  mode: disabled
  project: learnquad
  entity: null
  # Whether to log the flow's file. By default it is, unless that would upload a table of yours.
  log_model: null

# The rest concerns the evaluation only. The conductivity is exp(scale * field).
scale: 1000
# What tuned and compressed rules are fitted to: samples, or exact (the law's own moments).
moments: samples
levels: [1, 2, 3, 4]
rules: [mapped, tuned, compressed, learned, gaussian, sobol, montecarlo]
reference:
  standard_error: 3.0e-6
  max_solves: 300_000
# The flux's exceedance curve down to the probability least: from the flow with so many runs, from
# its table, and by brute force with so many draws.
tails:
  enabled: false
  least: 1.0e-5
  runs: 100
  draws: 4_000_000
# The pressure's mean and spread on every triangle: from each rule with at most so many runs, and
# from a reference with so many solves.
pressure:
  enabled: true
  runs: 200
  solves: 15_000
solver:
  backend: auto
  # The address of a Dask scheduler that takes the solves.
  dask: null

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${run_dir}/launches/${now:%Y-%m-%d_%H-%M-%S_%f}
  job:
    chdir: false
  help:
    template: |
      Train a flow, evaluate it on the flow cell, or sweep over both.
      Choose with group=option, change a value with key=value, and add -m to sweep over a,b,c.

      $APP_CONFIG_GROUPS
      $CONFIG
