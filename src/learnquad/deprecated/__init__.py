"""Released names that the package has outgrown, as thin adapters over the code that replaced them.

Programs reach them by their old paths, through `moved.py`. They give no warning, since that would
stop a program that treats warnings as errors. Nothing else in the package uses them.
"""
