"""The commands that measure errors and intervals, and write them into the manual."""
