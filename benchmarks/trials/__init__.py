"""One seed of our own methods on one case."""
