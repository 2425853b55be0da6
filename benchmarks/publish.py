"""Copy the tables and pictures that are under outputs/ into the docs, with the hardware."""

import re
import shutil
import subprocess
import sys
import tempfile

from benchmarks.measure import ROOT, hardware

PICTURES = {
    "results/sample_size.png": "sample-size.png",
    "benchmarks/scaling.png": "scaling.png",
}
BLOCK = re.compile(r"(<!-- (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def filled(block: re.Match[str]) -> str:
    opening, name, closing = block.groups()
    if name == "hardware":
        return f"{opening}Measured on {hardware()}.\n{closing}"
    table = ROOT / "outputs" / name
    return (
        f"{opening}{table.read_text(encoding='utf-8')}\n{closing}" if table.exists() else block[0]
    )


def photograph_report() -> None:
    """That of the README's first command."""
    command = re.findall("sh\nstgk (.*)", (ROOT / "README.md").read_text("utf-8"))[0]
    with tempfile.TemporaryDirectory() as folder:
        forecast = [sys.executable, "-m", "stgk_cli", *command.split(), f"hydra.run.dir={folder}"]
        subprocess.run(forecast, cwd=ROOT, check=True)
        browser = [
            "chromium",
            "--headless",
            "--no-sandbox",
            "--hide-scrollbars",
            "--window-size=1100,820",
        ]
        picture = f"--screenshot={ROOT}/docs/images/forecast.png"
        subprocess.run(
            [*browser, picture, f"file://{folder}/report.html"], check=True, capture_output=True
        )


if shutil.which("chromium"):
    photograph_report()
for page in (ROOT / "docs").glob("*.md"):
    page.write_text(BLOCK.sub(filled, page.read_text(encoding="utf-8")), encoding="utf-8")
for source, name in PICTURES.items():
    for found in (ROOT / "outputs").glob(source):
        shutil.copyfile(found, ROOT / "docs/images" / name)
