"""A model of the simulator, fitted to its runs. It knows neither the table nor the question."""
