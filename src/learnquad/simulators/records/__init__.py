"""What is stored of the runs: the journal, and VALUES.csv."""
