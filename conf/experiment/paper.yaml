# @package _global_
# The paper's architecture, loss and schedule for whichever model is chosen.
defaults:
  - optional paper@_global_.model: ${model}
