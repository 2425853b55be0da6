"""The helper process loses no call and no error, and never outlives its parent."""

import signal
import subprocess
import sys

START = """
import os, signal, time
from functools import partial
from stgk_cli.runtime.background import Task, helping
os.cpu_count = lambda: 2
with helping():
    helper = Task(os.getpid).result()
    assert helper != os.getpid()
"""


def python(*lines):
    """This returns only once the helper has closed the pipes that it shares."""
    script = START + "".join(f"    {line}\n" for line in lines)
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )


def test_an_error_reaches_the_parent():
    assert "ValueError: invalid literal" in python("Task(partial(int, 'x')).result()").stderr


def test_what_the_helper_cannot_do_is_done_in_the_parent():
    done = python(
        "print(Task(lambda: os.getpid()).result() == os.getpid())",
        "os.kill(helper, signal.SIGKILL)",
        "print(Task(os.getpid).result() == os.getpid())",
    )
    assert done.stdout.split() == ["True", "True"], done.stderr


def test_it_sits_out_an_interrupt_but_ends_with_its_parent():
    busy = "Task(partial(time.sleep, 600)); time.sleep(0.2)"
    done = python(
        "os.kill(helper, signal.SIGINT)", "assert Task(os.getpid).result() == helper", busy
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert python(busy, "os.kill(os.getpid(), signal.SIGKILL)").returncode == -signal.SIGKILL
