"""Scoring a trained flow's rules, and their rivals, on the flow cell."""
