# Hold out whole nodes at random.
name: nodes
