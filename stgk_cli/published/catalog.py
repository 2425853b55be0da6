"""The tables and figures that `stgk reproduce` rebuilds, with the published values."""

from dataclasses import dataclass, field

Published = dict[tuple[str, str], str]  # (setting, model) → as printed


@dataclass(frozen=True)
class Reproduction:
    """A published table or figure, and the experiments that rebuild it."""

    summary: str
    experiments: tuple[str, ...] = ()  # presets under conf/experiment
    metric: str = "mae"
    factor: float = 1.0  # that the published values are multiplied by
    published: Published = field(default_factory=dict)
    reference: str | None = "shek"  # the row that the others are tested against, beside naive
    setting: str = ""  # the key that tells the settings apart, if not the backtest
    also: tuple[str, ...] = ()  # further metrics to show
    theirs: str = "published"  # the heading of those values
    figure: str = ""  # the function that draws it
    curve: tuple[str, str] | None = None  # the axes' labels, to plot the table too
    note: str = ""
    panels: dict[str, str] = field(default_factory=dict)  # each one's overrides of the preset
    rebuild: str = ""  # the function that makes a table of another shape


def _table(settings: list[str], rows: dict[str, list[str]]) -> Published:
    return {
        (setting, model): value
        for model, values in rows.items()
        for setting, value in zip(settings, values, strict=True)
        if value
    }


def _mixing(dataset: str, values: list[str], note: str, mixing: str = "spm_nm") -> Reproduction:
    models = ("rbf", "treed_gp", "deep_gp", mixing, "spm_nc")
    return Reproduction(
        f"Wang et al. 2020, Table 1: {dataset}",
        (dataset,),
        "mse",
        published={(dataset, model): x for model, x in zip(models, values, strict=True)},
        reference="rbf",
        setting="dataset.name",
        note=note,
    )


def _windows(dataset: str, *sizes: int, more: str = "") -> str:
    keys = zip(("train", "stride", "windows", "horizon"), sizes, strict=True)
    return " ".join([f"dataset={dataset}", *(f"backtest.{k}={x}" for k, x in keys), more])


SLIDING = "backtest.expanding=false"
LATER = "dataset.edition=2023"
LAPLACIANS = ["unnormalized", "normalized"]
OWN_GRID = "The paper does not give its grid, so only the order of the kernels can be compared."
REPRODUCTIONS = {
    "heat": Reproduction(
        "Nikitin et al. 2022, Table 1: heat on a line",
        ("heat",),
        factor=100,
        published=_table(
            ["interpolation", "10 ahead"],
            {
                "laplacian_rbf": ["0.42 ± 3.21", "4.75 ± 0.36"],
                "matern_rbf": ["0.05 ± 0.05", "2.81 ± 4.12"],
                "shek": ["0.13 ± 0.11", "1.29 ± 0.06"],
                "exponential": ["0.12 ± 0.12", "1.02 ± 0.05"],
            },
        ),
        note=OWN_GRID,
    ),
    "chickenpox": Reproduction(
        "Nikitin et al. 2022, Table 2: chickenpox",
        ("chickenpox_gaps", "chickenpox", "chickenpox_priors"),
        published=_table(
            ["interpolation", "4 ahead", "6 ahead"],
            {
                "laplacian_rbf": ["33.95 ± 1.64", "34.25 ± 1.68", "46.45 ± 4.93"],
                "matern_rbf": ["13.82 ± 0.72", "26.45 ± 4.05", "32.34 ± 3.07"],
                "dcrnn": ["", "27.96 ± 3.65", "30.45 ± 2.19"],
                "shek": ["14.81 ± 0.91", "26.46 ± 3.73", "30.65 ± 2.51"],
            },
        ),
    ),
    "covid": Reproduction(
        "Nikitin et al. 2022, Table 2 and Figure 3: COVID-19 at 2, 4 and 6 weeks",
        ("covid_gaps", "covid"),
        "mape",
        published=_table(
            ["interpolation", "2 ahead"],
            {
                "laplacian_rbf": ["1.58 ± 0.53", "0.76 ± 0.03"],
                "matern_rbf": ["0.17 ± 0.02", "0.27 ± 0.08"],
                "dcrnn": ["", "0.56 ± 0.07"],
                "shek": ["0.16 ± 0.03", "0.25 ± 0.04"],
            },
        ),
        note="The paper shows 4 and 6 weeks only in plots.",
    ),
    "flights": Reproduction(
        "Nikitin et al. 2022, section 5.2: COVID-19 on a graph of flights",
        ("covid_flights",),
        note="The paper gives no figures, only that SHEK had the lower MAE (p = 0.05). "
        "Its flight graph is not published; ours is built from OpenFlights.",
    ),
    "wave": Reproduction(
        "Nikitin et al. 2022, Table S1: a wave on a line",
        ("wave",),
        factor=100,
        published=_table(
            ["interpolation", "2 ahead"],
            {"shek": ["0.47 ± 0.14", "2.74 ± 0.67"], "swek": ["0.28 ± 0.06", "1.89 ± 0.28"]},
        ),
        note=OWN_GRID,
    ),
    "figure2": Reproduction(
        "Nikitin et al. 2022, Figure 2: SHEK and SWEK on three nodes, with draws",
        figure="published.three_nodes:with_draws",
    ),
    "figureS2": Reproduction(
        "Nikitin et al. 2022, Figure S2: the same, with means and marginal variances",
        figure="published.three_nodes:with_bands",
    ),
    "pems": Reproduction(
        "Borovitskiy et al. 2021, Table 1: traffic",
        ("pems", "pems_normalized"),
        "norm",
        published=_table(
            LAPLACIANS,
            {
                "matern": ["1.37", "1.48"],
                "diffusion": ["1.38", "1.49"],
                "random_walk": ["", "1.52"],
                "inverse_cosine": ["", "1.92"],
            },
        ),
        reference="matern",
        setting="graph.laplacian",
        also=("rmse",),
        note=(
            "The paper calls its figure an MSE, but speeds that vary by 17 mph cannot have one "
            "near 1.4. It matches the norm of the errors over the 75 test nodes, divided by "
            "75: NORM here. The RMSE is in mph."
        ),
    ),
    "cora": Reproduction(
        "Borovitskiy et al. 2021, Table 1: citations",
        ("cora", "cora_normalized"),
        "accuracy",
        published=_table(
            LAPLACIANS,
            {
                "matern": ["0.79", "0.79"],
                "diffusion": ["0.79", "0.78"],
                "random_walk": ["", "0.78"],
                "inverse_cosine": ["", "0.48"],
            },
        ),
        reference="matern",
        setting="graph.laplacian",
    ),
    "prior_variance": Reproduction(
        "Borovitskiy et al. 2021, Figure 1: the prior variance on four graphs",
        figure="published.figures:prior_variance",
    ),
    "traffic": Reproduction(
        "Borovitskiy et al. 2021, Figure 3: traffic speeds and their uncertainty",
        figure="published.figures:traffic",
    ),
    "compound": _mixing(
        "compound",
        ["0.415 ± 0.05", "0.483 ± 0.04", "0.430 ± 0.03", "0.366 ± 0.04", "0.360 ± 0.03"],
        "We train on 100 points; the paper does not say which size its table has.",
    ),
    "heat_2d": _mixing(
        "heat_2d",
        ["0.93", "4.34", "2.36", "0.14", "0.26"],
        "The paper's SPM:NM is its heat-equation kernel here.",
        mixing="spm_heat",
    ),
    "london_no2": _mixing(
        "london_no2",
        ["51.24 ± 1.32", "70.32", "50.33 ± 4.37", "18.31 ± 2.26", "29.80 ± 1.74"],
        "These are other readings than the paper's, so compare only the order.",
    ),
    "irish_wind": _mixing(
        "irish_wind",
        ["12.79 ± 1.27", "13.02 ± 1.02", "2.61 ± 0.12", "2.92 ± 0.32", "9.65 ± 0.15"],
        "The paper's splits are not published, so compare only the order.",
    ),
    "sample_size": Reproduction(
        "Wang et al. 2020, Figure 6: error against the number of observations",
        ("compound_sizes",),
        reference="rbf",
        setting="backtest.train_nodes",
        curve=("training points", "MAE"),
    ),
    "forecasts": Reproduction(
        "Ours: the default forecast on six panels",
        ("forecasts",),
        reference="layered",
        also=("coverage95",),
        panels={
            "chickenpox": "",
            "covid": _windows("covid", 41, 1, 22, 2),
            "covid_2023": _windows("covid", 52, 4, 27, 4, more=LATER),
            "deaths_2023": _windows("covid", 52, 4, 27, 4, more=f"{LATER} dataset.series=deaths"),
            "irish_wind": _windows("irish_wind", 365, 30, 40, 4, more=SLIDING),
            "london_no2": _windows("london_no2", 400, 24, 13, 24, more=SLIDING),
        },
        note="Chronos-2 may have seen any of these series in training.",
    ),
    "counts": Reproduction(
        "Ours: counts one week ahead, beside hhh4",
        ("counts",),
        "nlpd",
        published={
            ("chickenpox", "epidemic"): "4.122 / 11.69",
            ("measles", "epidemic"): "0.666 / 0.563",
        },
        theirs="hhh4's NLPD / CRPS",
        also=("crps", "coverage95"),
        panels={"chickenpox": _windows("chickenpox", 418, 1, 104, 1), "measles": ""},
        note="NLPD is the log score, and CRPS the ranked probability score. hhh4 is that of R's "
        "surveillance package: negative binomial, with a seasonal endemic part, an autoregression "
        "and first-order neighbours. Its figures were measured once, on the same weeks.",
    ),
    "benchmarks": Reproduction(
        "Ours beside graph neural networks: PEMS08, Los-loop, influenza, AQI-36 and Hangzhou",
        rebuild="published.networks:rebuild",
        note=(
            "A star marks figures from a third party's transcription. The last column names "
            "the published models that beat ours on any figure of the row. T-GCN has up to nine "
            "more origins at the shorter leads, and picks its epoch on the test set. The "
            "influenza networks train on the first half and see 20 weeks with no calendar; "
            "ours know the season, and train on all before the first origin. The AQI-36 "
            "networks never train on the scored months; ours fit on all that is not hidden. "
            "Hangzhou's are the low-rank methods of Chen et al., and LATC's figure is its best of "
            "20 settings on the scored cells. The PEMS08 networks train on the first 60%, choose "
            "on the next 20%, and see only the last hour and the calendar; ours fit on all steps "
            "before the test, and their profiles follow the data through it."
        ),
    ),
    "hubs": Reproduction(
        "Ours: the default forecast beside the baselines and ensembles of the CDC's hubs",
        rebuild="published.hubs:rebuild",
        note="Ours are a replay, designed after those seasons; the hubs' were made in real time. "
        "Each WIS is relative to the baseline's, on the cells that all have. The categories of "
        "change have their ranked probability score. Lower is better.",
    ),
    "flusight": Reproduction(
        "Ours: two seasons of the CDC's FluSight, beside the hub's own models",
        rebuild="published.flusight:rebuild",
        note="Ours are a replay, designed after those seasons; the hub's were made in real time. "
        "Chronos-2 may have seen these series in training. Each WIS is relative to the "
        "baseline's, on the cells that both have.",
    ),
    "chickenpox_all_years": Reproduction(
        "Ours: chickenpox on 52 windows across ten years",
        ("chickenpox_all_years",),
        reference="arima",
        also=("coverage95",),
    ),
    "covid_later": Reproduction(
        "Ours: COVID-19 on the twelve windows after the paper's", ("covid_later",), "mape"
    ),
    "london_forecasts": Reproduction(
        "Ours: London air a day ahead, with the presets unchanged",
        ("london_forecasts",),
        reference="ets",
        also=("coverage95",),
    ),
}
ALIASES = {
    "borovitskiy": ("pems", "cora"),
    "wang": ("compound", "heat_2d", "irish_wind", "london_no2"),
    "table1": ("heat",),
    "table2": ("chickenpox", "covid"),
    "tableS1": ("wave",),
    "all": tuple(REPRODUCTIONS),
}
