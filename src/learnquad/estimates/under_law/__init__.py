"""The figures for inputs without end, for which any number of draws go through the surrogate."""
