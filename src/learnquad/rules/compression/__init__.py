"""Rules with positive weights on a few of the samples themselves."""
