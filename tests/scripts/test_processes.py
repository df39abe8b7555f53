import sys
from contextlib import suppress

import psutil
import pytest

from scripts.processes import Failure, Stage, started

HOG = "import time; held = b'x' * (150 * 2**20); time.sleep({})"
WORK = Stage("work", 60, 1000)


def python(code):
    return started([sys.executable, "-c", code])


def test_the_peak_is_the_childs_own():
    ballast = b"x" * (300 * 2**20)
    with python(HOG.format(0.5)) as large, python("print('done')") as small:
        large.finish(WORK)
        assert small.finish(WORK) == "done\n"
    del ballast
    assert small.peak < 100 < large.peak < 250


def test_a_descendant_counts_towards_the_memory_and_is_killed_too():
    code = (
        "import os, subprocess, sys; input()\n"
        f"child = subprocess.Popen([sys.executable, '-c', {HOG.format(99)!r}])\n"
        "os.write(0, b'%d\\n' % child.pid); child.wait()"
    )
    with python(code) as child:
        descendant = psutil.Process(int(child.ask("who?", WORK)))
        with pytest.raises(Failure) as failure:
            child.finish(WORK._replace(megabytes=100))
    assert failure.value.status == "out_of_memory"
    with suppress(psutil.NoSuchProcess):
        with suppress(psutil.TimeoutExpired):
            descendant.wait(0.5)
        assert descendant.status() == psutil.STATUS_ZOMBIE


def test_ctrl_c_leaves_no_process():
    before = set(psutil.Process().children())
    with pytest.raises(KeyboardInterrupt), python("import time; time.sleep(99)"):
        raise KeyboardInterrupt
    assert set(psutil.Process().children()) <= before
