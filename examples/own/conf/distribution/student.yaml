_target_: examples.own.laws.Student
dim: 4
dof: 12
