"""Everything about forecast hubs: their tasks and dates, and reading and writing submissions."""
