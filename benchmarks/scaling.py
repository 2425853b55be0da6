"""Time and peak memory against the number of nodes and of times, a process for each point."""

from matplotlib.figure import Figure

from benchmarks.measure import OUTPUT, Rows, python
from stgk_cli.report.plots import style

BY_TIMES = [(20, 30), (20, 100), (20, 1000), (20, 10_000)]
BY_NODES = [(20, 100), (40, 100), (200, 100), (1000, 100)]
# Which sizes each method is tried at.
METHODS = {
    "kalman": lambda nodes, times: True,
    "celerite2": lambda nodes, times: True,
    "iterative": lambda nodes, times: True,
    "modal": lambda nodes, times: times <= 1000,
    "coupled": lambda nodes, times: nodes <= 200 and times <= 1000,
    "dense": lambda nodes, times: nodes * times <= 4000,
}
Results = dict[tuple[str, tuple[int, int]], tuple[float, float]]


def run() -> Rows:
    sizes = list(dict.fromkeys(BY_TIMES + BY_NODES))
    results = {}
    for method, is_tried in METHODS.items():
        for size in (size for size in sizes if is_tried(*size)):
            process = python("-m", "benchmarks.contenders", method, *map(str, size))
            results[method, size] = float(process.output.split()[-1]) * 1e3, process.gigabytes
    style.save(OUTPUT / "scaling.png", lambda: _plot(results))

    def cell(method: str, size: tuple[int, int]) -> str:
        found = results.get((method, size))
        return f"{found[0]:,.1f} ms, {found[1]:.1f} GB" if found else ""

    rows = [[f"{n:,} × {t:,}", *(cell(method, (n, t)) for method in METHODS)] for n, t in sizes]
    return [["N × T", *METHODS], *rows]


def _plot(results: Results) -> Figure:
    figure, axes = style.panels(4, columns=2, height=2.8)
    sweeps = [(BY_TIMES, 1, "times T (20 nodes)"), (BY_NODES, 0, "nodes N (100 times)")]
    for row, quantity in enumerate(["milliseconds", "peak memory of the process, GB"]):
        for column, (sizes, varied, label) in enumerate(sweeps):
            panel = axes[2 * row + column]
            for index, method in enumerate(METHODS):
                tried = [size for size in sizes if (method, size) in results]
                values = [results[method, size][row] for size in tried]
                panel.plot(
                    [s[varied] for s in tried], values, label=method, **style.series_style(index)
                )
            panel.set(
                xscale="log", yscale="linear" if row else "log", xlabel=label, ylabel=quantity
            )
            panel.xaxis.set_major_formatter("{x:,.0f}")
            panel.yaxis.set_major_formatter("{x:g}")
            panel.minorticks_off()
    style.legend_below(figure, axes[0])
    return figure
