defaults:
  - paper_cfm@_here_
  - _self_

plan_size: 50
