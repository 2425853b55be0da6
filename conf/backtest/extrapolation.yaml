# Forecast the next steps from sliding windows.
name: extrapolation
