# An example: made-up counts on a ring of towns.
_target_: example_data.ring
towns: 8
weeks: 120
