"""For someone who has a GPU: whether it gives the CPU's numbers, and how much sooner."""

from benchmarks.measure import Rows, python, stgk

SOME = "backtest.windows=3 report=false"
JOBS = {
    "`shek`, 30 × 200": "kernel=shek",
    "`shek`, 2,000 × 1,000": "kernel=shek dataset.nodes=2000 dataset.times=1000 backtest.train=900",
    "`matern_rbf`, 200 × 400": (
        "kernel=matern_rbf dataset.nodes=200 dataset.times=400 backtest.train=300"
    ),
    "`layered`, filling 500 × 2,000": (
        "kernel=layered dataset.nodes=500 dataset.times=2000 backtest=interpolation"
    ),
}
COUNT = "import tensorflow as tf; print('GPUs:', len(tf.config.list_physical_devices('GPU')))"


def run() -> Rows:
    rows: Rows = [["job", "CPU seconds", "GPU seconds", "relative difference in MAE"]]
    if "GPUs: 0" in python("-c", f"import stgk_cli; stgk_cli.SHEK; {COUNT}").output:
        return [*rows, ["TensorFlow sees no GPU, so nothing is measured", "", "", ""]]
    for name, keys in JOBS.items():
        cpu, gpu = (stgk(f"run {SOME} {keys} device={x}").metrics for x in ("cpu", "gpu"))
        rows.append(
            [
                name,
                *(f"{x['fit_seconds']:.1f}" for x in (cpu, gpu)),
                f"{abs(gpu['mae'] / cpu['mae'] - 1):.1e}",
            ]
        )
    return rows
