"""From a user's file to a table, and on to a Panel or a Graph."""
