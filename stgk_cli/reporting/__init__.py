"""Where results go: folders, MLflow, the terminal, plots and reports."""
