"""How far predictions may be off: their normal laws, and the tests of those on the runs."""
