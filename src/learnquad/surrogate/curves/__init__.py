"""The surrogate of a curve or a field: a few scalar ones, whatever the number of points."""
