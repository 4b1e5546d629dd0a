# A class whose instance maps (n, dim) inputs to (n,) values, or such a function.
# Add its arguments as in +qoi.power=2.
_target_: ???
# Its label in folders, plots and logs. By default, the class's name.
name: null
