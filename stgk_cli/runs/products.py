"""`stgk forecast`, `impute` and `sample`: one product into a folder of its own."""

from pathlib import Path

import numpy as np
import pandas as pd

from stgk_cli.errors import harmless
from stgk_cli.evaluation.product import FILES, Product
from stgk_cli.evaluation.results import coefficient_table, weight_table
from stgk_cli.loading.data import Data
from stgk_cli.planning.job import Job
from stgk_cli.reading.tables.writing import write_csv
from stgk_cli.report import records, terminal, verdicts, warnings
from stgk_cli.report.product import report_product
from stgk_cli.runs import predicting
from stgk_cli.runs.folders import describe_job, folder_for, save_submission
from stgk_cli.runs.mlflow_model import write_model
from stgk_cli.store.parameters import write_parameters


def produce(job: Job, path: Path | None, noted: list[str]) -> tuple[Path, Product, list[str]]:
    """Carry out the job into its folder. `noted` holds the notices so far, for the report.

    Returns the CSV file, what it holds, and the lines to print below it.
    """
    about = describe_job(job, [], None)
    stem = FILES[job.command]
    folder = folder_for(job, path, about)
    with folder.claimed(about, job.config), folder.running():
        with terminal.progress(f"{job.command} {job.model.label}", 1) as advance:
            product = getattr(predicting, job.command)(job)
            advance()
        folder.save_table(stem, product.table)
        if job.command == "impute":
            write_csv(folder.path / "completed.csv", completed(job.data, product.table))
        fits = {0: product.fit}
        tables = {x: product.tables.get(x) for x in ("totals", "chances", "paths")}
        folder.save_those(
            coefficients=coefficient_table(fits),
            weights=weight_table(fits),
            record=product.record,
            links=product.links,
            edges=pd.DataFrame(product.fit.edges) if product.fit.edges else None,
            **tables,
        )
        if product.fit.parameters:
            write_parameters(folder.path, product.fit, job.config, job.data.panel.nodes)
            write_model(folder.path, job, product.fit)
        save_submission(job, folder, product.table, product.tables)
        of_record = {"forecast": records.of_forecast, "impute": records.of_fill}.get(job.command)
        record = of_record(product.checked) if of_record else []
        remarks = record + verdicts.signal_lines(weight_table(fits))
        cautions = warnings.of_product(job, product)
        if len(product.table) and job.report:
            with harmless("The report"):
                remarks += report_product(
                    job, folder.path, product, record, [*remarks[len(record) :], *cautions, *noted]
                )
        folder.mark("finished")
    return folder.path / f"{stem}.csv", product, remarks + cautions


def completed(data: Data, fills: pd.DataFrame) -> pd.DataFrame:
    """Give the whole table in the form of the user's, with the `fills` of all its gaps in it."""
    panel = data.panel
    values = panel.values.copy()
    if panel.classes:
        values = np.array(panel.classes, object)[np.nan_to_num(values).astype(int)]
    values[~panel.observed] = fills["prediction"]
    return data.form.table(panel, values)
