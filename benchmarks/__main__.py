import sys
from importlib import import_module

from benchmarks.measure import OUTPUT, hardware
from stgk_cli.report.tables import markdown

BENCHMARKS = (
    "startup",
    "layered",
    "rivals",
    "graphs",
    "pool",
    "counts",
    "gradient",
    "equations",
    "scaling",
    "large",
    "lattice",
    "coordinates",
    "parallel",
    "memory",
    "reading",
    "significance",
    "studies",
    "gaps",
    "protocols",
    "gpflow_model",
    "gpu",
)

names = sys.argv[1:] or BENCHMARKS
if not set(names) <= set(BENCHMARKS):
    sys.exit(f"The benchmarks are: {', '.join(BENCHMARKS)}")
OUTPUT.mkdir(parents=True, exist_ok=True)
print(hardware())
for name in names:
    text = markdown(import_module(f"benchmarks.{name}").run())
    (OUTPUT / f"{name}.md").write_text(f"{text}\n")
    print(f"\n## {name}\n\n{text}", flush=True)
