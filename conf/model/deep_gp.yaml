# On coordinates: a two-layer deep GP. Needs the extra "deep".
name: deep_gp
