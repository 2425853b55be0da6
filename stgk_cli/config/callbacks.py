"""`hydra.callbacks` around a single run, which Hydra itself does not launch."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.utils import JobReturn, JobStatus
from omegaconf import DictConfig, OmegaConf

from stgk_cli.config.composing import resolving

CALLBACK_FOLDER = ".hydra"  # where Hydra's own callbacks expect to write


@contextmanager
def calling_back(config: DictConfig, folder: Path) -> Iterator[JobReturn]:
    """Call the callbacks in Hydra's own order. The block sets the job's `return_value`."""
    job = JobReturn(
        overrides=list(config.hydra.overrides.task), working_dir=str(Path.cwd()), task_name="stgk"
    )
    if not config.hydra.callbacks:
        yield job
        return
    config = OmegaConf.create(OmegaConf.to_container(config))  # type: ignore[assignment]
    config.hydra.output_subdir = config.hydra.output_subdir or CALLBACK_FOLDER
    config.hydra.runtime.output_dir = str(folder.resolve())
    job.cfg = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    job.hydra_cfg = OmegaConf.masked_copy(config, "hydra")
    with resolving(config):
        callbacks = Callbacks(config)
        callbacks.on_run_start(config=config, config_name="config")
        callbacks.on_job_start(config=config, task_function=lambda _: None)
        try:
            yield job
            job.status = JobStatus.COMPLETED
        except Exception as error:
            job.status = JobStatus.FAILED
            job.return_value = error
            raise
        finally:
            callbacks.on_job_end(config=config, job_return=job)
            callbacks.on_run_end(config=config, config_name="config", job_return=job)
