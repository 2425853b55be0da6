"""The commands: parse, call, print. Each imports its work only when it runs."""
