"""Where a run's row comes from. This loads no NumPy, since the config needs it."""

from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What a call said of a run's row, and what its resolved keys no longer show."""

    label: str | None = None
    options: dict[str, str] = field(default_factory=dict)  # a user's option files, by group
    seeded: dict[str, str] = field(default_factory=dict)  # keys before `${seed}` was filled in

    @property
    def name(self) -> str | None:
        """What the user calls the model, if anything."""
        return self.label or self.options.get("kernel") or self.options.get("model")
