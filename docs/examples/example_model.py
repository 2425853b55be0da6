import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge


class Autoregression:
    """One ridge regression for all nodes, on their last values and their neighbours' mean."""

    def __init__(self, lags, alpha):
        self.lags = lags
        self.regression = Ridge(alpha)

    def features(self, past):
        return np.column_stack([*past[-self.lags :], self.walk @ past[-1]])

    def fit(self, values, graph):
        weights = graph.weights.toarray()
        self.walk = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)
        self.level = values.mean().fillna(values.mean().mean())
        self.update(values, graph)
        steps = range(self.lags, len(values))
        inputs = np.vstack([self.features(self.history[:t]) for t in steps])
        targets = np.concatenate([self.history[t] for t in steps])
        self.regression.fit(inputs, targets)
        errors = targets - self.regression.predict(inputs)
        self.errors = {f"q{level}": np.quantile(errors, level) for level in (0.025, 0.975)}

    def update(self, values, graph):
        """Between two fits, it takes the new values and keeps its weights."""
        self.history = list((values - self.level).ffill().fillna(0).to_numpy())

    def predict(self, cells):
        """It only forecasts, so it takes the times asked for to be the next ones."""
        path = list(self.history)
        times = np.unique(cells["time"])
        for _ in times:
            path.append(self.regression.predict(self.features(path)))
        ahead = times.searchsorted(cells["time"])
        nodes = self.level.index.get_indexer(cells["node"])
        centre = (path[len(self.history) :] + self.level.to_numpy())[ahead, nodes]
        bounds = {name: centre + error * np.sqrt(ahead + 1) for name, error in self.errors.items()}
        return pd.DataFrame({"prediction": centre, **bounds})
