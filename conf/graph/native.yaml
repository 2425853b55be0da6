# The data set's own graph.
name: native
