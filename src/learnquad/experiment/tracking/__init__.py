"""Logging a job to Weights & Biases, offline unless the user asks, and to Lightning's loggers."""
