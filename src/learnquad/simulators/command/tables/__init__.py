"""Tables of curves as solvers write them: amid other text, with vectors, or along dates."""
