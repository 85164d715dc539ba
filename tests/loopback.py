"""A real Dask scheduler and its workers, each in a process of its own, which listen only on loopback."""

import os
import subprocess
import sys
import time

from distributed import Client

_ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class LoopbackCluster:
    """All that its processes print goes to `log`. They work in `folder`, where no relative path leads to the files."""

    def __init__(self, folder, **variables):
        self.folder, self.file, self.log = folder, folder / "scheduler.json", folder / "log"
        self._environment, self._processes, self.workers = os.environ | variables, [], []

    def _start(self, program, *options, **variables):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--scheduler-file", self.file, *options]
        with self.log.open("ab") as log:
            place = {"cwd": self.folder, "env": self._environment | variables, "stdout": log, "stderr": log}
            self._processes.append(subprocess.Popen([*command, *_ON_LOOPBACK], **place))
        return self._processes[-1]

    def __enter__(self):
        self.scheduler = self._start("scheduler", "--port", "0")
        try:
            wait_until(lambda: self.file.exists() or self.scheduler.poll() is not None)
            assert self.file.exists(), self.log.read_text()
            self.client = Client(scheduler_file=self.file, set_as_default=False)
        except BaseException:
            self.scheduler.kill()
            raise
        self.address = self.client.scheduler.address
        return self

    def __exit__(self, *error):
        self.client.close()
        for process in self._processes:
            process.kill()
            process.wait()

    def _are_all_listed(self):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        return len(self.client.nthreads()) == len(self.workers)

    def add_workers(self, number, **variables):
        common = ["--no-nanny", "--nthreads", "2", "--local-directory", self.folder]
        self.workers += [self._start("worker", *common, **variables) for _ in range(number)]
        wait_until(self._are_all_listed)

    def scale(self, number):
        """It keeps the oldest workers, which have their libraries loaded."""
        wait_until(self._are_all_listed)
        for worker in self.workers[number:]:
            worker.kill()
            worker.wait()
        self.add_workers(number - len(self.workers))
