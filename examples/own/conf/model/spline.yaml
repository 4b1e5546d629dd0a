defaults:
  - custom
  - _self_

_target_: examples.own.flows.Spline
bins: 8
