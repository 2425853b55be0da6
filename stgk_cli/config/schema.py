"""The general keys, with their types and defaults. `None` is resolved once the data is read."""

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from stgk_cli.errors import InputError, require_choice
from stgk_cli.evaluation.losses import OBJECTIVES, SHOWN
from stgk_cli.models.predictives.levels import HUB_LEVELS
from stgk_cli.settings import Settings

CONFIG_FORMAT = 1


@dataclass
class FileConfig:
    """The keys that say how to read a file."""

    path: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None


@dataclass
class DatasetConfig(FileConfig):
    """The keys under `dataset.`, which docs/reference/config.md describes."""

    name: str = "diffusion"
    transform: str | None = None
    nodes: int | None = None
    times: int | None = None
    series: str | None = None
    edition: int | None = None
    time_column: Any = None  # a name, or a list of them
    node_column: Any = None
    value_column: str | None = None
    variables: list[str] | None = None
    angles: list[str] | None = None
    version_column: str | None = None
    flag_column: str | None = None
    good_flags: list[str] | None = None
    unit_column: str | None = None
    below_limit: str = "auto"
    stray_times: str = "auto"
    ignore_columns: list[str] | None = None
    missing_values: list[str] | None = None
    where: Any = None  # a mapping from column to values
    weeks: str | None = None
    time_zone: str | None = None
    calendar: str = "auto"
    dated: str = "auto"
    absent: str = "missing"
    date_order: str | None = None
    date_format: str | None = None
    select: list[str] | None = None
    exclude: list[str] | None = None
    start: str | None = None
    end: str | None = None
    cumulative: bool = False
    resample: str | None = None
    aggregate: str | None = None
    clip_negative: bool = False
    exposure: str | None = None  # a path
    exposure_column: str | None = None
    covariates: list[str] | None = None
    covariates_path: str | None = None
    covariate_lag: int = 0
    maximum: float | None = None
    signals: Any = None  # a list of columns, mappings like `where`, and paths
    total: str | None = None
    groups: str | None = None  # a path
    total_weights: str | None = None  # a path
    holidays: str | None = None  # a country or a region
    labels: str | None = None  # a path
    unit: str | None = None
    add_nodes: bool | None = None
    presets: dict[str, Any] = field(default_factory=dict)  # its defaults for other groups


@dataclass
class GraphConfig(FileConfig):
    """The keys under `graph.`."""

    name: str = "native"
    laplacian: str = "normalized"
    directed: bool = False
    eigenpairs: int | None = None
    k: int = 4
    weight_column: str | None = None
    weights: str | None = None
    allow_isolated: bool = False
    name_column: str | None = None  # of polygons
    shapes: str | None = None  # a path
    shuffle: bool = False


@dataclass
class KernelConfig:
    """Each kernel's file adds its own keys."""

    name: str = "shek_correlated"
    learn: list[str] | None = None
    origin: str | None = None
    node_sigma: Any = None  # a mapping from node to σ
    terms: Any = None  # of a sum: kernels' names, or mappings of a name and that kernel's keys
    period: Any = None  # a number of steps, or a list of them
    priors: Any = None  # a mapping from parameter to its prior
    rest_sigma: float | None = None
    rest_rate: float | None = None


@dataclass
class ModelConfig:
    """The keys under `model.`."""

    name: str = "gp"
    mean: str = "auto"
    noise: float | None = None
    learn_noise: bool = True
    node_noise: bool = False
    node_scale: bool | None = None
    intervals: str | None = None
    revisions: bool | None = None
    pool: bool | None = None
    profile: Any = None  # auto, true or false
    fit_steps: int | None = None
    carry_gaps: bool | None = None
    links: bool | None = None
    volatility: bool | None = None
    own_spectra: bool | None = None
    blend: list[str] | None = None
    max_iterations: int = 200
    parameters: str | None = None  # a parameters.json to use in place of a fit
    starts: int | None = None
    lags: int | None = None
    period: float | None = None
    order: list[int] = field(default_factory=lambda: [1, 0, 1])
    harmonics: int = 2
    edges: bool = True
    units: int = 32
    inducing: int = 100
    depth: int = 3
    path: str | None = None  # of other people's forecasts
    weights: str = "amazon/chronos-2"
    revision: str | None = None  # of those weights


@dataclass
class LikelihoodConfig:
    """The keys under `likelihood.`."""

    name: str = "gaussian"


@dataclass
class SolverConfig:
    """The keys under `solver.`."""

    name: str = "auto"
    features: str = "nodes"  # this and the next two are for `variational`
    inducing: int | None = None
    batch: int = 2000


@dataclass
class BacktestConfig:
    """The keys under `backtest.`."""

    name: str = "extrapolation"
    train: int | float | None = None  # a number of steps, or a share
    test: int | float | None = None
    horizon: int | None = None
    windows: int | None = None
    start: int | None = None
    stride: int | None = None
    expanding: bool | None = None
    refit: int | None = None
    first: str | None = None  # this and the next are dates of versions
    last: str | None = None
    fraction: float = 0.1
    block: int = 1
    train_nodes: int | None = None
    test_nodes: Any = None  # a number, or a list of names
    mask: str | None = None  # a path
    validation: float = 0.0
    history: int | None = None
    together: bool = False


@dataclass
class SampleConfig:
    """The keys under `sample.`."""

    source: str = "prior"
    method: str = "auto"
    draws: int = 5
    steps: int | None = None  # of the prior; by default the data's own times


@dataclass
class HubConfig:
    """The keys under `hub.`."""

    target: str | None = None
    first_horizon: int | None = None
    tasks: str | None = None  # a path
    model: str | None = None
    round: str | None = None
    changes: Any = None  # a mapping


@dataclass
class LeaderboardConfig:
    """The keys under `leaderboard.`."""

    metrics: list[str] | None = None
    against: str | None = None  # a row's label


@dataclass
class Config:
    """Every general key, with its type and its default."""

    dataset: DatasetConfig = field(default_factory=DatasetConfig)
    graph: GraphConfig = field(default_factory=GraphConfig)
    kernel: KernelConfig = field(default_factory=KernelConfig)
    model: ModelConfig = field(default_factory=ModelConfig)
    likelihood: LikelihoodConfig = field(default_factory=LikelihoodConfig)
    solver: SolverConfig = field(default_factory=SolverConfig)
    backtest: BacktestConfig = field(default_factory=BacktestConfig)
    sample: SampleConfig = field(default_factory=SampleConfig)
    hub: HubConfig = field(default_factory=HubConfig)
    leaderboard: LeaderboardConfig = field(default_factory=LeaderboardConfig)
    preprocessing: str = "auto"
    label: str | None = None
    quantiles: list[float] = field(default_factory=lambda: list(HUB_LEVELS))
    horizon: int | None = None
    paths: int = 0
    threshold: Any = None  # a number, or a path
    title: str | None = None  # of a forecast's page
    objective: str = "mae"
    plot_format: str = "png"
    predictions_format: str = "csv"
    report: bool = True  # plots and report.html
    plot_times: list[str] | None = None  # of the surfaces, for kernels on coordinates
    device: str = "auto"
    seed: int = 0


SECTIONS: dict[str, Any] = {f.name: f.type for f in fields(Config) if is_dataclass(f.type)}
GROUPS = (
    *(name for name in SECTIONS if name not in ("sample", "hub", "leaderboard")),
    "experiment",
)
KEY_TYPES: dict[str, Any] = {
    **{f.name: f.type for f in fields(Config) if f.name not in SECTIONS},
    **{
        f"{group}.{f.name}": f.type
        for group, section in SECTIONS.items()
        for f in fields(section)
        if f.name not in ("name", "presets")
    },
}
CHOICES: dict[str, tuple[Any, ...]] = {
    "dataset.transform": ("none", "log1p", "sqrt", "root4", "auto"),
    "model.intervals": ("posterior", "calibrated"),
    "dataset.series": ("cases", "deaths"),
    "dataset.edition": (2021, 2023),
    "dataset.absent": ("missing", "zero"),
    "dataset.date_order": ("day_first", "month_first"),
    "dataset.aggregate": ("sum", "mean", "count"),
    "dataset.dated": ("auto", "start", "end"),
    "dataset.below_limit": ("auto", "half", "zero", "limit", "missing"),
    "dataset.stray_times": ("auto", "keep"),
    "dataset.weeks": ("iso", "mmwr"),
    "dataset.calendar": ("auto", "all", "weekdays", "open_hours"),
    "graph.weights": ("weight", "distance"),
    "dataset.decimal": ("point", "comma"),
    "graph.decimal": ("point", "comma"),
    "graph.laplacian": ("normalized", "unnormalized"),
    "model.mean": ("auto", "node", "constant", "zero", "spde"),
    "solver.features": ("nodes", "eigenvectors"),
    "sample.source": ("prior", "posterior"),
    "sample.method": ("auto", "cholesky", "state_space", "euler_maruyama"),
    "objective": tuple(OBJECTIVES),
    "preprocessing": ("auto", "standard", "none"),
    "predictions_format": ("csv", "parquet"),
    "plot_format": ("png", "pdf", "svg"),
    "device": ("auto", "cpu", "gpu"),
}
AT_LEAST = {
    "dataset.nodes": 2,
    "dataset.times": 1,
    "dataset.covariate_lag": 0,
    "model.max_iterations": 0,
    "backtest.horizon": 1,
    "backtest.windows": 1,
    "backtest.start": 0,
    "backtest.stride": 1,
    "backtest.refit": 0,
    "backtest.validation": 0,
    "backtest.block": 1,
    "backtest.history": 2,
    "backtest.train_nodes": 1,
    "solver.inducing": 1,
    "solver.batch": 1,
    "model.starts": 1,
    "model.fit_steps": 0,
    "model.lags": 1,
    "model.harmonics": 0,
    "model.units": 1,
    "model.inducing": 1,
    "model.depth": 0,
    "graph.k": 1,
    "graph.eigenpairs": 1,
    "sample.draws": 1,
    "sample.steps": 1,
    "horizon": 0,
    "paths": 0,
    "seed": 0,
}
STRICTLY_BETWEEN = {
    "model.period": (1, float("inf")),
    "backtest.train": (0, float("inf")),
    "backtest.test": (0, float("inf")),
    "model.noise": (0, float("inf")),
    "backtest.fraction": (0, 1),
}


def flatten(config: Settings) -> dict[str, Any]:
    """Give a config by the keys of the command line: `kernel`, `kernel.nu`, `seed`."""
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if key in SECTIONS:
            flat |= {key if name == "name" else f"{key}.{name}": x for name, x in value.items()}
        elif key in KEY_TYPES:
            flat[key] = value
    return flat


def check_values(settings: Settings) -> None:
    """Refuse a value that is not among its key's choices, or lies outside its bounds."""
    for key, value in settings.items():
        if value is None:
            continue
        if key in CHOICES:
            require_choice(key, str(value), map(str, CHOICES[key]))
        for name in value if key == "leaderboard.metrics" else ():
            require_choice(key, name, SHOWN)
        if key in AT_LEAST and value < AT_LEAST[key]:
            raise InputError(f"{key}={value} is impossible: it must be at least {AT_LEAST[key]}.")
        if key == "quantiles" and not all(0 < level < 1 for level in value):
            raise InputError("quantiles takes levels above 0 and below 1, such as [0.1,0.5,0.9].")
        low, high = STRICTLY_BETWEEN.get(key, (None, None))
        if low is not None and not low < value < high:
            below = f" and below {high}" if high != float("inf") else ""
            raise InputError(f"{key}={value:g} is impossible: it must be above {low}{below}.")
