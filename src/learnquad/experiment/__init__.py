"""Training runs, their evaluation on the flow cell, the paper's studies, and the report."""
