"""One window of 1,200 cells of Irish wind, with each kernel on coordinates, as a whole process."""

from benchmarks.measure import Rows, stgk

KERNELS = ("rbf", "paciorek", "gamma_mixture", "spm_nc", "spm_nm", "spm_heat")


def run() -> Rows:
    rows: Rows = [["kernel", "s", "fit s", "GB"]]
    for kernel in KERNELS:
        process = stgk(f"run dataset=irish_wind backtest.windows=1 kernel={kernel}")
        fit = process.metrics["fit_seconds"]
        rows.append([kernel, f"{process.seconds:.0f}", f"{fit:.0f}", f"{process.gigabytes:.1f}"])
    return rows
