"""One file for each figure that can be asked of an output. ``docs/methods.md`` has the formulas."""
