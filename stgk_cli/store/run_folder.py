"""A run's folder: its config, each finished window, and its results."""

import shutil
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from platform import python_version

import numpy as np
import pandas as pd
import yaml

from stgk_cli import __version__, compat
from stgk_cli.config.schema import flatten
from stgk_cli.data.series import join_series, split_series
from stgk_cli.errors import InputError, PluginError, abridge
from stgk_cli.evaluation.comparison import Entry
from stgk_cli.evaluation.losses import OF_QUANTILES
from stgk_cli.evaluation.objectives import by_horizon, by_variable_table
from stgk_cli.evaluation.origins import Origin
from stgk_cli.evaluation.predictions import CELL, COLUMNS, apart, has_labels, in_order, rows_of
from stgk_cli.evaluation.results import Results
from stgk_cli.evaluation.splits import BACKTESTS
from stgk_cli.reading.tables.writing import read_written_csv, write_csv, write_parquet
from stgk_cli.runtime.files import replacing, write_json, write_text
from stgk_cli.settings import Record
from stgk_cli.store.folder import Folder, read_json, require_known_format
from stgk_cli.store.identity import changes

RESULT_FILES = (
    "config.yaml",
    "predictions.csv",
    "predictions.parquet",
    "windows.csv",
    "metrics.json",
    "sweep.json",
)
SAFE_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
LIBRARIES = ("gpflow", "tensorflow", "numpy", "scipy", "pandas", "statsmodels")


def write_config(folder: Path, config: Record) -> None:
    write_text(folder / "config.yaml", yaml.safe_dump(config, sort_keys=False, allow_unicode=True))


class RunFolder(Folder):
    """The folder of one run."""

    ABOUT = "run.json"

    def require_room_for(self, about: Record) -> None:
        """Refuse a folder that holds anything but this same run."""
        cure = "Nothing was overwritten. Choose another folder."
        if not self.exists():
            if taken := [name for name in RESULT_FILES if (self.path / name).exists()]:
                raise InputError(
                    f"{self.path} already holds {taken[0]} from something else. {cure}"
                )
            return
        stored = self.about()
        if changed := changes(stored["settings"], about["settings"]):
            raise InputError(
                f"{self.path} holds a run with a different config: {abridge(changed, 3)}.\n{cure}"
            )
        if stored["data_hash"] != about["data_hash"] and not about["synthetic"]:
            raise InputError(f"{self.path} holds a run on data that has since changed. {cure}")

    @contextmanager
    def claimed(self, about: Record, config: Record) -> Iterator[None]:
        """Hold the folder for a run during the block, and write its config."""
        # Two jobs of one sweep may resolve to the same config; the second then finds it done.
        with self.locked(wait=about["parent"] is not None):
            self.require_room_for(about)
            before = None if self.exists() else set(self.path.iterdir())
            if before is not None:
                versions = {"stgk": __version__, "python": python_version()}
                versions |= {name: metadata.version(name) for name in LIBRARIES}
                self.update(id=uuid.uuid4().hex, status="running", versions=versions, **about)
            elif self.about()["status"] != "finished":
                self.mark("running")
            if not (self.path / "config.yaml").exists():
                write_config(self.path, config)
            try:
                yield
            except PluginError:  # the mended code will be another run, so none of this can serve
                if before is not None:
                    self._discard(before - {self.path / ".lock"})
                raise

    def _discard(self, kept: set[Path]) -> None:
        for name in (self.ABOUT, "config.yaml", "checkpoints", "code", ".lock"):
            if (path := self.path / name) not in kept:
                shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        with suppress(OSError):  # it holds the user's own files
            self.path.rmdir()

    def keep_origin(self, about: Record, code_files: Mapping[Path, Path]) -> None:
        """Record the row's name as the latest call has it, and a copy of the user's code."""
        stored = self.about()
        named = {key: about[key] for key in ("origin", "files")}
        if any(stored.get(key) != value for key, value in named.items()):
            self.update(name=about["name"], **named)
        for place, source in code_files.items():
            if not (self.path / "code" / place).exists():
                with replacing(self.path / "code" / place) as scratch:
                    shutil.copyfile(source, scratch)

    def save_results(self, results: Results, table_format: str = "csv") -> None:
        """Write a backtest's tables and its metrics."""
        self.save_table("predictions", results.all_predictions, table_format)
        baseline = results.baseline_predictions
        self.save_table(
            "baseline", baseline.filter([*CELL, "prediction", *OF_QUANTILES]), table_format
        )
        write_csv(self.path / "windows.csv", results.window_table())
        self.save_those(
            coefficients=results.coefficients,
            weights=results.weights,
            variables=by_variable_table(results.predictions, rows_of(baseline, "test")),
            totals=results.joined("totals"),
            horizons=by_horizon(results.predictions, results.metrics["objective"]),
            links=next(
                (pd.DataFrame(x.fit.links) for x in results.fitted[::-1] if x.fit.links), None
            ),
            edges=next(
                (pd.DataFrame(x.fit.edges) for x in results.fitted[::-1] if x.fit.edges), None
            ),
        )
        write_json(self.path / "metrics.json", results.metrics)

    def save_those(self, **tables: pd.DataFrame | None) -> None:
        """Save the tables that there are, and remove the others.

        One that an earlier call left would pass for this one's.
        """
        for name, table in tables.items():
            if table is None:
                (self.path / f"{name}.csv").unlink(missing_ok=True)
            else:
                write_csv(self.path / f"{name}.csv", split_series(table))

    def save_table(self, name: str, table: pd.DataFrame, table_format: str = "csv") -> None:
        """Write predictions. Their quantiles go into a file of their own."""
        for stem, part in zip((name, "quantiles"), apart(table), strict=True):
            if part is None:
                continue
            path = self.path / f"{stem}.{table_format}"
            if table_format == "csv":
                write_csv(path, split_series(part))
            else:
                with replacing(path) as scratch:
                    write_parquet(scratch, split_series(part))
            path.with_suffix(".parquet" if table_format == "csv" else ".csv").unlink(
                missing_ok=True
            )

    def file_of(self, name: str) -> Path:
        """Give the path of a CSV table, or of the Parquet file that the run has in its place."""
        as_parquet = (self.path / name).with_suffix(".parquet")
        return as_parquet if as_parquet.exists() else self.path / name

    def has_results(self) -> bool:
        return (self.path / "metrics.json").is_file()

    def config(self) -> Record:
        path = self.path / "config.yaml"
        try:
            config = yaml.load(path.read_text(encoding="utf-8"), SAFE_LOADER)
        except (OSError, ValueError, yaml.YAMLError) as error:
            raise InputError(f"Could not read {path}: {str(error).splitlines()[0]}") from error
        require_known_format(config, path)
        return config

    def metrics(self) -> Record:
        return read_json(self.path / "metrics.json")

    def table(self, name: str, texts: list[str], required: list[str]) -> pd.DataFrame:
        try:
            if (path := self.file_of(name)).suffix == ".parquet":
                table = join_series(pd.read_parquet(path))
            else:
                table = join_series(read_written_csv(path, [*texts, "variable"]))
        except (OSError, ValueError) as error:
            raise InputError(f"Could not read {self.path / name}: {error}") from error
        if absent := [column for column in required if column not in table]:
            raise InputError(f"{self.path / name} is damaged: it has no column {absent[0]}.")
        return table

    def predictions(self) -> pd.DataFrame:
        labels = ["y", "prediction"] if "accuracy" in self.metrics() else []
        return self._with_quantiles(
            self.table("predictions.csv", ["node", "time", *labels], COLUMNS)
        )

    def forecast(self) -> pd.DataFrame:
        return self._with_quantiles(self.table("forecast.csv", ["node", "time"], ["prediction"]))

    def _with_quantiles(self, table: pd.DataFrame) -> pd.DataFrame:
        if not self.file_of("quantiles.csv").exists():
            return table
        quantiles = self.table("quantiles.csv", ["node", "time"], ["node", "time", "horizon"])
        if not quantiles[["node", "time"]].equals(table[["node", "time"]]):
            raise InputError(f"{self.path / 'quantiles.csv'} is damaged: it has other cells.")
        return table.join(quantiles.drop(columns=table.columns, errors="ignore"))

    def windows(self) -> pd.DataFrame:
        return self.table("windows.csv", ["status", "note"], ["window", "status"])

    def entry(self, name: str) -> Entry:
        """Read the run as an entry of a comparison."""
        if (self.path / "forecast.csv").is_file():
            raise InputError(
                f"{self.path} is a forecast, and not a backtest. Once its steps are in, run: "
                f"stgk score {self.path}"
            )
        if not self.has_results():
            raise InputError(f"{self.path} has not finished. Run it again into the same folder.")
        config = self.config()
        windows = self.windows()
        settings = {"seed": config["seed"]}
        for group in ("dataset", "backtest", "graph", "likelihood"):
            settings |= {f"{group}.{key}": value for key, value in config.get(group, {}).items()}
        keys = {key: x for key, x in config["backtest"].items() if key != "name"}
        backtest = BACKTESTS[config["backtest"]["name"]](**keys)
        failed = frozenset(windows.loc[windows["status"] == "failed", "window"].tolist())
        table = self._with_naive(self.predictions())
        validation = rows_of(table, "validation") if "split" in table else None
        about = self.about() if self.exists() else {}
        by_default = {key: compat.LATER_KEYS[key] for key in ("preprocessing", "graph.shuffle")}
        return Entry(
            name,
            rows_of(table, "test"),
            backtest,
            self.metrics(),
            settings,
            failed,
            validation,
            by_default | flatten(config),
            frozenset(config.get("derived", ())),
            origin=Origin(**about.get("origin", {})),
            seconds=float(windows["seconds"].sum()),
            peak_gb=about.get("peak_gb", np.nan),
        )

    def _with_naive(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add the columns of baseline.csv, as `naive_prediction` and so on, if the run has one."""
        if not self.file_of("baseline.csv").exists():
            return table
        naive = self.table(
            "baseline.csv",
            ["node", "time", *(["prediction"] if has_labels(table) else [])],
            [*CELL, "prediction"],
        )
        return table.merge(naive.set_index(CELL).add_prefix("naive_"), "left", on=CELL)

    def of_totals(self, entry: Entry) -> Entry:
        """Give an entry with the totals that were scored in place of the cells."""
        if not (self.path / "totals.csv").exists():
            raise InputError(
                f"'{entry.name}' has no totals. They need dataset.total or dataset.groups, and "
                "model=gp."
            )
        table = self.table("totals.csv", ["node", "time"], [*CELL, "y"]).dropna(subset="y")
        table = table[table["window"].isin(entry.predictions["window"])]
        return replace(entry, predictions=in_order(table.reset_index(drop=True)), validation=None)


def entries_of(folders: Sequence[RunFolder]) -> list[Entry]:
    """Read runs as entries under their own names.

    Those that share a name are told apart by their folders.
    """
    names = [folder.about()["name"] if folder.exists() else folder.path.name for folder in folders]
    for hint in (lambda i: folders[i].path.name, lambda i: i + 1):
        uses = Counter(names)
        names = [f"{name} ({hint(i)})" if uses[name] > 1 else name for i, name in enumerate(names)]
    return [folder.entry(name) for folder, name in zip(folders, names, strict=True)]
