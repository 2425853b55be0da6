import numpy as np
import pandas as pd


def ring(towns, weeks):
    """Noisy counts of a yearly wave that travels round a ring of towns."""
    names = [f"town {number}" for number in range(towns)]
    phase = np.arange(weeks)[:, None] / 52 - np.arange(towns) / (4 * towns)
    counts = np.random.default_rng(0).poisson(30 * np.exp(np.sin(2 * np.pi * phase)))
    dates = pd.date_range("2022-01-03", periods=weeks, freq="7D", name="week")
    edges = pd.DataFrame({"source": names, "target": np.roll(names, 1)})
    return pd.DataFrame(counts, dates, names), edges
