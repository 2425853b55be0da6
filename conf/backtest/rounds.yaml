# A forecast from each version of the data, as it stood then.
name: rounds
