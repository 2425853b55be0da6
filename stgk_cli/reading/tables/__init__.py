"""From a file as people save it to a table of text, numbers and dates."""
