"""The options in conf/ and in a user's folder, and the overrides that choose among them."""
