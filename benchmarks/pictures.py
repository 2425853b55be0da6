"""Make the tutorials' pictures from their own commands, and draw that of heat and waves."""

import contextlib
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import stgk_cli
from benchmarks.measure import ROOT
from stgk_cli.data.builders import path_graph

IMAGES = ROOT / "docs/images"
NODES = 41
TIMES = np.linspace(0, 20, 161)


def code_of(tutorial: str, language: str) -> list[str]:
    text = (ROOT / "docs/tutorials" / tutorial).read_text(encoding="utf-8")
    return re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)


def run_commands(tutorial: str, *commands: str) -> None:
    for line in "".join(code_of(tutorial, "sh")).replace("\\\n", "").splitlines():
        if line.startswith(commands):
            subprocess.run([sys.executable, "-m", "stgk_cli", *shlex.split(line)[1:]], check=True)


def photograph(page: str, name: str, height: int) -> None:
    flags = ["--headless", "--no-sandbox", "--hide-scrollbars", f"--window-size=1100,{height}"]
    subprocess.run(
        ["chromium", *flags, f"--screenshot={IMAGES / name}", Path(page).resolve().as_uri()],
        check=True,
        capture_output=True,
    )


def heat_and_waves() -> Figure:
    """Show how each kernel carries one shock along a line of nodes."""
    graph = path_graph([str(k) for k in range(NODES)])
    rows = np.array([[node, t] for t in TIMES for node in range(NODES)])
    shocked = np.array([[NODES // 2, 1e-3]])  # so soon after rest that it is a single shock
    shape = {"nu": 2.0, "kappa": 100.0}
    kernels = {
        "Heat (shek): it spreads and fades": stgk_cli.SHEK(graph, c=1.0, stationary=False, **shape),
        "Wave (swek): it travels and swings": stgk_cli.SWEK(graph, c=1.0, **shape),
    }
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for axes, (title, kernel) in zip(
        figure.subplots(1, 2, sharey=True), kernels.items(), strict=True
    ):
        effect = kernel(rows, shocked).numpy().reshape(len(TIMES), NODES).T
        limit = np.quantile(effect, 0.99)
        axes.pcolormesh(TIMES, np.arange(NODES), effect, cmap="RdBu_r", vmin=-limit, vmax=limit)
        axes.set(title=title, xlabel="time")
    figure.axes[0].set_ylabel("node")
    return figure


heat_and_waves().savefig(IMAGES / "heat-and-waves.png", dpi=110)
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for name in ("data", "docs"):
        Path(name).symlink_to(ROOT / name)
    exec("".join(code_of("python.md", "python")), {})
    shutil.copy("gpflow.png", IMAGES)
    run_commands("own-file.md", "stgk forecast", "stgk impute")
    photograph("outputs/next/report.html", "forecast.png", 900)
    shutil.copy("outputs/filled/plots/imputed.png", IMAGES)
    run_commands("study.md", "stgk run")
    photograph("outputs/study/report.html", "study.png", 760)
