"""`LearnedEstimate`: what a user holds after the runs, asks further, stores and shows."""
