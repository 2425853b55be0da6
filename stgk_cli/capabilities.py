"""What a model can do beyond fitting and predicting, which wrappers and commands ask of it."""

from enum import Enum, auto


class Capability(Enum):
    """What a model can do beyond fitting and predicting, on which wrappers and outputs rely."""

    PAST_ERRORS = auto()  # It gives its errors on its own training cells.
    PAST_FORECASTS = auto()  # It is asked to forecast, and has forecasts from every earlier step.
    ONE_PASS = auto()  # With frozen parameters it forecasts from any earlier step of a full grid.
    PASSES_GAPS = auto()  # It does so whatever is missing.
    REPLAYS = auto()  # It is quick to give it other data under frozen parameters.
    PATHS = auto()  # It has a joint distribution over nodes and steps.
    LEVELS = auto()  # It estimates the nodes' levels in a way of its own.
    CHECKS = auto()  # Its intervals are calibrated on known values that are hidden as a check.
    COVARIATES = auto()
    EXPOSURE = auto()
    NODE_SCALES = auto()
    TRANSFORMS = auto()
    REVISIONS = auto()
    MAXIMUM = auto()
    ANGLES = auto()
