"""Loading TensorFlow late and quietly, and choosing its device."""

import atexit
import ctypes
import gc
import os
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module, metadata
from importlib.util import find_spec
from multiprocessing import current_process
from pathlib import Path
from threading import Event

from stgk_cli.errors import InputError, notices
from stgk_cli.runtime.threads import cores

_expected: set[str] = set()  # the `device` of each job so far
_only_ours = Event()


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


def _load_shape_checker() -> None:
    """Load GPflow's checker of shapes without the seconds that it would take for PyTorch and for
    parsing docstrings.
    """
    import_module("tensorflow")  # first, since Keras takes a hidden module for a broken one
    hidden = "torch" not in sys.modules
    sys.modules.setdefault("torch", None)  # type: ignore[arg-type]
    try:
        checker = import_module("check_shapes")
    finally:
        if hidden:
            del sys.modules["torch"]
    if _only_ours.is_set():
        checker.set_enable_check_shapes(False)
        checker.set_rewrite_docstrings(None)


def expect_only_our_code() -> None:
    """Let TensorFlow load in the quick way.

    Only a user's code can want Keras 3 or GPflow's checks of shapes, which are slow to load.
    """
    if "tensorflow" not in sys.modules:
        os.environ.setdefault("TF_USE_LEGACY_KERAS", "1")
        _only_ours.set()


def tune_process() -> None:
    """Tune a process that is all ours. This must come before NumPy loads."""
    gc.set_threshold(100_000)  # the collector would scan the libraries again and again
    atexit.register(gc.freeze)
    # NumPy and SciPy each have an OpenBLAS, whose idle threads spin for 2**28 cycles after any
    # call. That takes the cores from each other, from TensorFlow and from the helper.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")


def expect_device(setting: str) -> None:
    _expected.add(setting)


@cache
def find_cuda_solver() -> None:
    """Load cuSOLVER. TensorFlow 2.21 looks in pip's `nvidia` folders for every CUDA library but
    this one.
    """
    package = find_spec("nvidia")
    for root in package.submodule_search_locations or () if package else ():
        for library in Path(root).glob("cusolver/lib/libcusolver.so.*"):
            try:
                ctypes.CDLL(str(library))
            except OSError as error:
                notices.warning(f"No GPU can be used, since {library.name} does not load: {error}")


@cache
def load_tensorflow() -> None:
    """Import TensorFlow quietly, for the devices that jobs are expected to use."""
    if _expected != {"cpu"}:
        _number_gpus_as_the_driver_does()
        find_cuda_solver()
    elif "tensorflow" not in sys.modules:  # once it starts, it claims every GPU that it can see
        os.environ["CUDA_VISIBLE_DEVICES"] = "-1"
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")
    # joblib shares the cores out among its workers by this variable, which TensorFlow ignores.
    if (threads := os.environ.get("OMP_NUM_THREADS", "")).isdigit():
        os.environ.setdefault("TF_NUM_INTRAOP_THREADS", threads)
        os.environ.setdefault("TF_NUM_INTEROP_THREADS", threads)
    with _muted_stderr():
        _load_shape_checker()
        import gpflow  # noqa: F401
        import tensorflow as tf

        tf.get_logger().setLevel("ERROR")
        # The first compilation prints a banner of its own.
        with tf.device("/CPU:0" if "cpu" in _expected else None):
            tf.function(lambda x: x + 1.0, jit_compile=True, autograph=False)(tf.zeros(1))


def has_one_thread() -> bool:
    """Tell whether TensorFlow has only one thread on which to run its graphs' operations."""
    import tensorflow as tf

    asked = os.environ.get("TF_NUM_INTEROP_THREADS", "")
    given = tf.config.threading.get_inter_op_parallelism_threads()
    if not given and asked.isdigit():
        given = int(asked)
    return (given or cores()) == 1


def _why_no_gpu() -> str:
    """Give the likeliest reason why TensorFlow sees no GPU."""
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) in ("", "-1"):
        return (
            "An earlier job with device=cpu hid them from this process."
            if "cpu" in _expected
            else f"CUDA_VISIBLE_DEVICES={visible} hides them."
        )
    try:
        ctypes.CDLL("libcuda.so.1")
    except OSError:
        return (
            "NVIDIA's driver (libcuda.so.1) is missing: install it, or in a container pass --gpus."
        )
    if find_spec("nvidia") is None:
        return 'The CUDA libraries are missing: run pip install ".[gpu]" in the checkout.'
    if (
        sum(x.name.replace("_", "-").startswith("nvidia-cudnn") for x in metadata.distributions())
        > 1
    ):
        return (
            "Two builds of cuDNN overwrite each other here. Install the extras gpu and "
            "pretrained in separate environments."
        )
    return (
        "The driver and the CUDA libraries are installed, and STGK_DEBUG=1 shows what "
        "TensorFlow says."
    )


def _number_gpus_as_the_driver_does() -> None:
    """Make CUDA number the GPUs as the driver does.

    CUDA counts from the fastest GPU, and nvidia-smi along the bus, which it cannot change.
    """
    os.environ.setdefault("CUDA_DEVICE_ORDER", "PCI_BUS_ID")


def _ask_nvidia(field: str) -> list[str]:
    """Give a fact about each GPU that this process may use, or nothing if the driver cannot
    tell."""
    _number_gpus_as_the_driver_does()
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    call = [
        "nvidia-smi",
        f"--query-gpu={field}",
        "--format=csv,noheader,nounits",
        *([f"--id={visible}"] if visible else []),
    ]
    try:
        return subprocess.run(
            call, capture_output=True, text=True, timeout=20, check=True
        ).stdout.split()
    except (OSError, subprocess.SubprocessError):
        return []


def gpu_memory() -> float:
    """Give the bytes of the GPU in use, or infinity if they are not known."""
    sizes = [float(x) * 2**20 for x in _ask_nvidia("memory.total")[:1] if x.isdigit()]
    return min(sizes, default=float("inf"))


def share_gpus() -> None:
    """In one of a sweep's workers, keep to one GPU, by the worker's number."""
    number = re.search(r"\d+$", current_process().name)
    if number and "tensorflow" not in sys.modules and len(gpus := _ask_nvidia("uuid")) > 1:
        os.environ["CUDA_VISIBLE_DEVICES"] = gpus[int(number[0]) % len(gpus)]


def choose_device(setting: str) -> str:
    """Give 'cpu' or 'gpu' for the config's `device`."""
    expect_device(setting)
    load_tensorflow()
    import tensorflow as tf

    has_gpu = setting != "cpu" and bool(tf.config.list_logical_devices("GPU"))
    if setting == "gpu" and not has_gpu:
        raise InputError(
            f"device=gpu, but TensorFlow sees no GPU. {_why_no_gpu()} Or use device=auto."
        )
    return "gpu" if has_gpu else "cpu"
