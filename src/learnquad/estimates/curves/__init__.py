"""The figures of a curve or a field, at each of its points."""
