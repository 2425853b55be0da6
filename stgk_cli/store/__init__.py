"""What is kept: run and sweep folders, their formats, and the MLflow mirror."""
