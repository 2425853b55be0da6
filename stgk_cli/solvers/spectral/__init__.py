"""`solver=spectral`: filling gaps on a circle of time, where every product is an FFT or a
matrix."""
