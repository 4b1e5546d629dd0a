# A table of your own. With 9, 25, 49, ... columns, they are read as the modes of the field.
defaults:
  - /lattice@_here_
  - _self_

name: samples
path: null
columns: null
drop_missing: false
decimal: null
encoding: null
sheet: null
missing: null
header: null
