"""The headline command as a whole process, against the imports that it cannot avoid."""

from benchmarks.measure import Rows, python, stgk


def run() -> Rows:
    imports = min(python("-c", "import gpflow, mlflow").seconds for _ in range(2))
    runs = [stgk("run kernel=shek dataset=chickenpox") for _ in range(2)]
    best = min(runs, key=lambda process: process.seconds)
    return [
        ["", "seconds", "÷ imports"],
        ['`python -c "import gpflow, mlflow"`', f"{imports:.1f}", 1],
        ["the chickenpox command", f"{best.seconds:.1f}", f"{best.seconds / imports:.2f}"],
        ["its `fit_seconds`", f"{best.metrics['fit_seconds']:.1f}", ""],
        ["`stgk --help`", f"{stgk('--help').seconds:.2f}", ""],
        ["a misspelt option", f"{stgk('run --multirn', 2).seconds:.2f}", ""],
        ["a misspelt key", f"{stgk('run kernl=shek', 2).seconds:.2f}", ""],
    ]
