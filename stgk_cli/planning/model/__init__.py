"""Planning the model: its kernel, its solver and the wrappers around it."""
