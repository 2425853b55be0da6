"""What a graph adds to `layered`: its error with the graph, over its error without."""

from benchmarks.measure import Rows, stgk

YEARS = "backtest.start=0 backtest.refit=4 backtest.windows"
JOBS = {
    "chickenpox": f"{YEARS}=52 backtest.stride=8 backtest.expanding=true",
    "irish_wind": f"{YEARS}=40 backtest.stride=30 backtest.train=365 backtest.horizon=4",
}


def run() -> Rows:
    rows: Rows = [["data", "task", "MAE with the graph", "without", "ratio"]]
    for dataset, windows in JOBS.items():
        tasks = {
            "forecasts": f"extrapolation {windows}",
            "gaps": "interpolation backtest.windows=5",
        }
        for task, keys in tasks.items():
            job = f"run dataset={dataset} kernel=layered dataset.transform=auto backtest={keys}"
            errors = [
                stgk(f"{job} report=false graph={x}").metrics["mae"] for x in ("native", "none")
            ]
            rows.append([dataset, task, *(f"{x:.2f}" for x in (*errors, errors[0] / errors[1]))])
    return rows
