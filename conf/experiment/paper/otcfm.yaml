defaults:
  - cfm@_here_
  - _self_

plan_size: 50
