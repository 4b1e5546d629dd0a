"""What a tuned constant buys."""
