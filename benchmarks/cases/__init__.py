"""Simulators and tables whose true figures are known."""
