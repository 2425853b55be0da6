"""Planning what is asked of the model: its windows, and the outputs to write."""
