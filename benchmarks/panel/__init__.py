"""``make panel``: the working tree against a commit, on paired seeds."""
