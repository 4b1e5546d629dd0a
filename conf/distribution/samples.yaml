# A table of your own. For the flux, 9, 25, 49, ... columns are taken for the modes of the field.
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
