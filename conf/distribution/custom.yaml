# Anything with sample(count, seed). Add its arguments as in +distribution.dof=5.
_target_: ???
# Its label in folders, plots and logs. By default, the class's name.
name: null
