"""Other libraries' methods on the same cases."""
