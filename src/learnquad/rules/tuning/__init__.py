"""Moving a sparse grid's mapped nodes until they have the samples' moments."""
