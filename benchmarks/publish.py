"""Copy the tables and pictures that are under outputs/ into the docs, with the hardware."""

import re
import shutil

from benchmarks.measure import ROOT, hardware

PICTURES = {
    "results/sample_size.png": "sample-size.png",
    "benchmarks/scaling.png": "scaling.png",
}
SHOWN_ELSEWHERE = {"results/flusight.md": r"FluSight-\w+|default"}  # rows of the hubs' table
BLOCK = re.compile(r"(<!-- (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def filled(block: re.Match[str]) -> str:
    """Give a page's block with its table as last measured, or as it is if there is none."""
    opening, name, closing = block.groups()
    if name == "hardware":
        return f"{opening}Measured on {hardware()}.\n{closing}"
    table = ROOT / "outputs" / name
    if not table.exists():
        return block[0]
    text = table.read_text(encoding="utf-8")
    if name in SHOWN_ELSEWHERE:
        text = re.sub(rf"(?m)^.*\| ({SHOWN_ELSEWHERE[name]}) \|.*\n", "", text)
    return f"{opening}{text}\n{closing}"


for page in (ROOT / "docs").rglob("*.md"):
    page.write_text(BLOCK.sub(filled, page.read_text(encoding="utf-8")), encoding="utf-8")
for source, name in PICTURES.items():
    for found in (ROOT / "outputs").glob(source):
        shutil.copyfile(found, ROOT / "docs/images" / name)
