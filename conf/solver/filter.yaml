# A Kalman filter over the whole graph for counts, by expectation propagation. Approximate.
name: filter
