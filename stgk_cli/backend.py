"""Loading TensorFlow late and quietly, and choosing its device."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from stgk_cli.errors import InputError


@contextmanager
def _muted_stderr() -> Iterator[None]:
    """TensorFlow's banner comes from C++ before its log level applies, so mute the descriptor."""
    if os.environ.get("STGK_DEBUG"):
        yield
        return
    sys.stderr.flush()
    original = os.dup(2)
    try:
        with Path(os.devnull).open("w") as nowhere, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            os.dup2(nowhere.fileno(), 2)
            yield
    finally:
        sys.stderr.flush()
        os.dup2(original, 2)
        os.close(original)


@cache
def load_tensorflow() -> None:
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    # joblib shares the cores out among its workers by this variable, which TensorFlow ignores.
    if (threads := os.environ.get("OMP_NUM_THREADS", "")).isdigit():
        os.environ.setdefault("TF_NUM_INTRAOP_THREADS", threads)
        os.environ.setdefault("TF_NUM_INTEROP_THREADS", threads)
    with _muted_stderr():
        import gpflow  # noqa: F401
        import tensorflow as tf

        tf.get_logger().setLevel("ERROR")
        # The first compilation prints a banner of its own.
        tf.function(lambda x: x + 1.0, jit_compile=True, autograph=False)(tf.zeros(1))


def choose_device(setting: str) -> str:
    """'cpu' or 'gpu', for the config's `device`."""
    load_tensorflow()
    import tensorflow as tf

    has_gpu = bool(tf.config.list_logical_devices("GPU"))
    if setting == "gpu" and not has_gpu:
        raise InputError(
            "device=gpu, but TensorFlow sees no GPU. Use device=auto, or install CUDA support "
            'with pip install ".[gpu]" in the checkout.'
        )
    return "gpu" if has_gpu and setting != "cpu" else "cpu"
