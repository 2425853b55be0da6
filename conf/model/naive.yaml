# The last value; in a gap, a straight line.
name: naive
