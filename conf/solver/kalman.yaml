# A Kalman filter per graph mode: linear in time, no gaps but whole times.
name: kalman
