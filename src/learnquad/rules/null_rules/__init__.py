"""The rows of weights from which a rule estimates its own errors."""
