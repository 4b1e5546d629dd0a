defaults:
  - /lattice@_here_
  - _self_

name: gaussian
