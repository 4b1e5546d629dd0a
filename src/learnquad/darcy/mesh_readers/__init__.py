"""Reading mesh files, so that no part of one is lost in silence."""
