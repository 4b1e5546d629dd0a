"""Curves and fields as tables, files, words and pictures."""
