"""From a config and its data to a `Job`. Nothing here fits a model or writes a file."""
