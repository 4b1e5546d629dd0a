# @package _global_
# The same, with the time of each of Lightning's hooks
defaults:
  - default
  - _self_

trainer:
  detect_anomaly: false
  profiler: simple
