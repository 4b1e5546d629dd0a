# @package _global_
qoi:
  # A program, with the options of `learnquad run`. {x1} is that input's value.
  command: ???
  templates: []
  copies: []
  find: []
  pattern: null
  result: null
  # Which of its outputs, if it gives several
  output: null
  # Its label in folders, plots and logs. By default, the output's name.
  name: null
  jobs: 1
  timeout: null
  retries: 0
# Each of these starts a process.
reference:
  max_solves: 10_000
