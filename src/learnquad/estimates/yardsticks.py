"""When an error, a share or a count is small, and when it is large."""

# An error of this share of another adds under 5 % to their total.
NEGLIGIBLE = 0.3
# A smaller share is not worth a warning. Of a variance, it moves the spread by about 5 %.
NOTABLE = 0.1
# A smaller share of the inputs or of an event is not mentioned. Two tables of one law, with 1,000
# rows each, may differ by as much.
SLIGHT = 0.02
# So many rows or draws give a share to about 0.02.
ENOUGH_ROWS = 4000
# Fewer runs or rows than a handful show no pattern: one odd case would decide.
HANDFUL = 5
# So many values along curves take about ten seconds to draw or to pass over.
MANY_VALUES = 2e8
