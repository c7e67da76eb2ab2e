"""Each analysis takes records, and gives a figure and its numbers."""
