"""The headline command as a whole process, against the imports that it cannot avoid."""

from benchmarks.measure import Rows, imports, stgk

CHICKENPOX = "dataset=chickenpox kernel=shek"


def quickest(arguments: str) -> float:
    return min(stgk(arguments).seconds for _ in range(2))


def run() -> Rows:
    few, many = (quickest(f"run -m {CHICKENPOX} seed=range({count})") for count in (2, 8))
    seconds = {
        '`python -c "import gpflow, mlflow"`': imports(),
        f"`stgk run {CHICKENPOX}`": quickest(f"run {CHICKENPOX}"),
        "the same with `model=naive`": quickest("run dataset=chickenpox model=naive"),
        "each further job of a sweep": (many - few) / 6,
        "`stgk --help`": stgk("--help").seconds,
        "a misspelt key": stgk("run kernl=shek", 2).seconds,
    }
    rows = [[name, f"{x:.1f}", f"{x / imports():.2f}"] for name, x in seconds.items()]
    return [["", "seconds", "÷ imports"], *rows]
