"""Estimates from a rule whose nodes were all chosen before any run."""
