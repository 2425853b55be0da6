# Any number of classes.
name: robust_max
