# gaussian, or robust_max for class labels.
name: auto
