"""A model of the simulator, fitted to its runs, that predicts every row of a table."""
