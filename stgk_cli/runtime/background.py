"""A second process for what need not hold up the fit: MLflow, and a share of the plots.

Where none was started, or it has died, the same calls run in this process.
"""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from multiprocessing import get_context, parent_process
from typing import Any

MOST_BEHIND = 2  # calls: the report and the logging of a sweep's last job


class _Helper:
    """The background process, and the pipe to it."""

    def __init__(self) -> None:
        context = get_context("fork")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()
        self.queue = ThreadPoolExecutor(1)  # so calls keep their order, and can be taken back

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        return self.queue.submit(self.ask, call)

    def ask(self, call: Callable[[], Any]) -> Any:
        try:
            self.pipe.send(call)
            done, answer = self.pipe.recv()
        except (OSError, EOFError, pickle.PicklingError, AttributeError, TypeError):
            done = False
        return answer if done else _UNDONE

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.queue.shutdown(cancel_futures=True)


_UNDONE = object()
_helper: _Helper | None = None


def _serve(pipe: Any) -> None:
    """Answer calls in the background process, until the pipe closes or the parent ends."""

    def end_with_parent() -> None:
        parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    for number in (signal.SIGINT, signal.SIGTERM):  # it has yet to log that the run was stopped
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    while True:
        message = pipe.recv_bytes()
        try:
            answer = pickle.dumps((True, pickle.loads(message)()))
        except Exception:  # the parent then makes the call itself, and meets the error
            answer = pickle.dumps((False, None))
        pipe.send_bytes(answer)


@contextmanager
def helping(*warm_ups: Callable[[], Any]) -> Iterator[None]:
    """Run the block with a background process at hand.

    Forking is safe only before the numerical libraries have started their threads.
    """
    global _helper
    if "numpy" not in sys.modules and (os.cpu_count() or 1) > 1:
        with suppress(OSError):
            _helper = _Helper()
            for call in warm_ups:
                Task(call)
    try:
        yield
    finally:
        if _helper:
            _helper.stop()
        _helper = None


class Task:
    """A call that the helper makes in its turn. It must be safe to make twice."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self.call = call
        self.answer = _UNDONE
        self.future = _helper.submit(call) if _helper else None

    def take_back(self) -> bool:
        """Tell whether the helper will now never begin it."""
        return self.future is None or self.future.cancel()

    def result(self) -> Any:
        if self.answer is _UNDONE and self.future and not self.future.cancelled():
            self.answer = self.future.result()
        if self.answer is _UNDONE:
            self.answer = self.call()
        return self.answer


_unfinished: list[Task] = []


def finish_later(task: Task) -> None:
    _unfinished.append(task)


def finish_all() -> None:
    while _unfinished:
        _unfinished.pop(0).result()


def meanwhile(call: Callable[[], Any]) -> None:
    """Leave it to the helper until `finish_all`, unless that has fallen behind."""
    behind = sum(not (task.future and task.future.done()) for task in _unfinished) > MOST_BEHIND
    with suppress(pickle.PicklingError, AttributeError, TypeError):
        if _helper and not behind and pickle.dumps(call):
            finish_later(Task(call))
            return
    call()
