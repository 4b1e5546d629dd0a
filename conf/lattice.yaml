# The field behind the paper's published data. Every distribution includes it.
lattice: 100
intensity: 5.0e-4
mass: 0.1
alpha: 3.0
centred: false
