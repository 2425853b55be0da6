"""`filter`: a Kalman filter over all nodes, with expectation propagation for counts."""
