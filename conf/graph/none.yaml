# No edges: every node stands alone.
name: none
