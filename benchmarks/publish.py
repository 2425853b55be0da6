"""Copy the tables and pictures that are under outputs/ into the docs, with the hardware."""

import re
import shutil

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


for page in (ROOT / "docs").rglob("*.md"):
    page.write_text(BLOCK.sub(filled, page.read_text(encoding="utf-8")), encoding="utf-8")
for source, name in PICTURES.items():
    for found in (ROOT / "outputs").glob(source):
        shutil.copyfile(found, ROOT / "docs/images" / name)
