"""The likelihood and posterior for each kind of structure. `table` lists them, and picks one."""
