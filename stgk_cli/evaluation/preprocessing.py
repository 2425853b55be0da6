"""What was done around a model, which a fair table must show beside its error."""

from stgk_cli.settings import Settings

# Each part: its word in the leaderboard, its key, and that key's value without it.
PARTS = (
    ("transform", "dataset.transform", "none"),
    ("scales", "model.node_scale", False),
    ("profile", "model.profile", False),
    ("calibration", "model.intervals", "posterior"),
    ("pool", "model.pool", False),
    ("links", "model.links", False),
    ("own_spectra", "model.own_spectra", False),
    ("volatility", "model.volatility", False),
)
WITHOUT = {key: off for _, key, off in PARTS}


def preprocessing_of(settings: Settings) -> str | None:
    """List the parts that a run had. Of a model that can take none, nothing is said."""
    if "model.node_scale" not in settings:
        return None
    words = [word for word, key, off in PARTS if settings.get(key) not in (None, off)]
    return "+".join(words) or "none"
