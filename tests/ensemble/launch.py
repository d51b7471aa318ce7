"""Starting Python on several MPI ranks, for the tests that need them."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

from bandmodule.cli.demo import find_mpiexec


@contextmanager
def started(ranks, *words, **options):
    """A running ``python WORDS``; 0 ranks means no launcher. It never outlives the block."""
    launcher = []
    if ranks:
        launcher = [find_mpiexec() or pytest.skip("MPI is not installed"), "-n", str(ranks)]
    command = [*launcher, sys.executable, *map(str, words)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes, **options) as job:
        try:
            yield job
        finally:
            if job.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(job.pid, signal.SIGKILL)


def run_on(ranks, *words, **options):
    """Run to the end; a hang fails the test."""
    with started(ranks, *words, **options) as job:
        output, errors = job.communicate(timeout=240)
    return subprocess.CompletedProcess(job.args, job.returncode, output, errors)
