"""Doing the runs side by side, here or on a cluster."""
