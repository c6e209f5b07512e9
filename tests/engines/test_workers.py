"""Forked workers, in a process of their own: a test runner may have threads, which rule forks out."""

import subprocess
import sys

import pytest

from support.books import BookFolder

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

SCRIPT = """
import multiprocessing, os, sys, threading
import xvaql as xq
from xvaql.engines.workers import map_blocks
from xvaql.numerics.sampling import blocks

def exposure(workers):
    return book.run(paths=3000, workers=workers).netting_sets["MAIN"].profile

def processes():
    return len(set(map_blocks(lambda block: os.getpid(), blocks(4096), 2)))

def refuse(block):
    raise xq.InputError("from a worker")

book = xq.read_book(sys.argv[1])
serial, forked = exposure(1), exposure(2)
print(processes())
for task in (refuse, lambda block: os._exit(1)):
    try:
        list(map_blocks(task, blocks(4096), 2))
    except xq.InputError as error:
        print(error)
threading.Thread(target=threading.Event().wait, daemon=True).start()
threaded = exposure(3)
print(processes(), multiprocessing.active_children())
print(all((serial[name] == other[name]).all() for name in serial for other in (forked, threaded)))
"""


def test_forks_and_threads_give_the_serial_figures_and_pass_errors_on(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, BookFolder(tmp_path).without_grid().path],
        capture_output=True,
        text=True,
    )
    assert (done.stdout.splitlines(), done.stderr) == (
        [
            "2",
            "from a worker",
            "a worker process was killed, perhaps for lack of memory. Use fewer workers",
            "1 []",
            "True",
        ],
        "",
    )
