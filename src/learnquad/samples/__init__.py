"""Checked, weighted samples, and what they show: whitening, support and autocorrelation."""
