"""The methods of `LearnedEstimate`, by topic."""
