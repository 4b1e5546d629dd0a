"""How far numbers may differ, as a share of their size, and still be the same."""

# After thousands of sums and products
ROUNDING = 1e-13
# After a file with six digits, or within a solver's tolerance
SIX_DIGITS = 1e-5
# Added to standardised columns' variances, since some depend on each other, as a category's do
RIDGE = 1e-6
