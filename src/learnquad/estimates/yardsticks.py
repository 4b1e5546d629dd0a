"""When one error or one share is small beside another."""

# An error of this share of another adds under 5 % to their total.
NEGLIGIBLE = 0.3
# A smaller share is not worth a warning. Of a variance, it moves the spread by about 5 %.
NOTABLE = 0.1
# So many rows or draws give a share to about 0.02.
ENOUGH_ROWS = 4000
