"""The likelihood and posterior for each kind of structure. `choice` picks one."""
