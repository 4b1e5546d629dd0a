path: coarse
# Physical group names. By default, the boundary edges at the least and the greatest x.
inlet: null
outlet: null
