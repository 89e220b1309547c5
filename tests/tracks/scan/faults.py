"""Faults that strike at a known point of a computation, rather than after a guessed time."""

import contextlib
import os
import subprocess

from distributed import WorkerPlugin


class Once(WorkerPlugin):
    """Calls ``strike`` on the first worker that finishes a task of that name."""

    def __init__(self, task, strike, witness):
        self.task, self.strike, self.witness = task, strike, witness

    def transition(self, key, start, finish, **kwargs):
        if (start, finish) == ("executing", "memory") and self.task in str(key):
            with contextlib.suppress(FileExistsError):
                self.witness.touch(exist_ok=False)
                self.strike()


@contextlib.contextmanager
def after_first(client, task, strike, folder):
    witness = folder / "struck"
    client.register_plugin(Once(task, strike, witness), name="fault")
    try:
        yield
    finally:
        client.wait_for_workers(2, timeout=120)
        client.unregister_worker_plugin("fault")
    assert witness.exists(), f"No task named {task} ran on a worker."


def die():
    """End this worker with no goodbye, and with the partial counts that it holds."""
    os._exit(9)


def run(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()
