"""The command line as a process of its own: imports, pipes, terminals and signals."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import PIPE

import psutil
import pytest

import qbb
from tests.cli.conftest import TINY

QBB = [sys.executable, "-m", "qbb"]
PATIENCE = 300  # seconds: room for compiling on a busy machine
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


@contextmanager
def started(*words, **options):
    with subprocess.Popen(
        [*QBB, *map(str, words)], **({"stdout": PIPE, "stderr": PIPE} | options)
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def python(code, *words, **options):
    command = [sys.executable, "-c", code, *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)


def after_main(expression, *words, **options):
    """The value of an expression as the process ends."""
    code = f"""
import atexit, json, sys
from qbb.cli.main import main
atexit.register(lambda: print(json.dumps({expression})))
sys.exit(main())"""
    process = python(code, *words, **options)
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout.splitlines()[-1])


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_imports_nothing_heavy(flag):
    assert not {"numba", "numpy", "scipy", "rich"} & set(after_main("list(sys.modules)", flag))


def test_a_plain_run_on_one_thread_starts_no_blas_threads_and_imports_no_extras():
    state = "[list(sys.modules), __import__('threadpoolctl').threadpool_info()]"
    modules, pools = after_main(state, "-", "--threads", "1", input=json.dumps(TINY))
    assert not {"rich", "matplotlib", "networkx", "highspy", "gurobipy", "scipy.optimize"} & set(modules)
    assert all(pool["num_threads"] == 1 for pool in pools)


@posix
def test_closed_pipes_cost_neither_the_files_nor_the_exit_code(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with started(
        "-", "--output", tmp_path / "result.json", stdin=PIPE, stdout=writer, stderr=writer
    ) as process:
        os.close(writer)
        process.communicate(json.dumps(TINY).encode(), PATIENCE)
    assert process.returncode == 0
    assert json.loads((tmp_path / "result.json").read_text())["objective"] == -12


def test_the_file_on_standard_input_is_no_output(tmp_path):
    path = tmp_path / "tiny.json"
    path.write_text(json.dumps(TINY))
    with path.open() as file, started("-", "--output", path, stdin=file) as process:
        assert b"overwrite the instance" in process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 2


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_signals_stop_the_search_and_keep_its_result(endless, tmp_path, name):
    checkpoint = tmp_path / "saved"
    with started(
        endless, "--json", "--threads", 1, "--time-limit", PATIENCE, "--checkpoint", checkpoint
    ) as process:
        next(line for line in process.stderr if line.startswith(b"*"))
        process.send_signal(getattr(signal, name))
        process.send_signal(getattr(signal, name))
        out, err = process.communicate(timeout=PATIENCE)
    result = json.loads(out)
    assert (process.returncode, result["status"]) == (130, "interrupted")
    assert result["bound"] < result["objective"] == qbb.read(endless).evaluate(result["x"])
    assert b"Traceback" not in err
    assert checkpoint.exists()


@posix
def test_a_first_run_says_that_it_compiles_and_can_be_stopped(endless, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with started(endless, "--json", "--threads", 2, env=environment) as process:
        next(line for line in process.stderr if line.startswith(b"compiling"))
        while not (compilers := psutil.Process(process.pid).children()):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, json.loads(out)["status"]) == (130, "interrupted")
    assert b"Traceback" not in err
    assert not any(compiler.is_running() for compiler in compilers)


@pytest.mark.parametrize("name", ["integer-n50", "maxcut-n50", "boxqp-n40", "mixed-n30", "constrained-n30"])
def test_no_kernel_is_loaded_once_the_search_has_begun(name):
    code = """
import sys, qbb
seen = []
qbb.solve(qbb.read(sys.argv[1]), callback=lambda _: seen.append(set(sys.modules)))
print(sorted(name for name in seen[-1] - seen[0] if name.startswith("qbb")))"""
    process = python(code, str(Path(__file__).parents[2] / "instances" / f"{name}.json"))
    assert process.stdout == "[]\n", process.stderr


def test_a_tiny_discrete_solve_loads_no_separator_and_no_kernel_for_rows():
    waiting = "[k._built is None for k in sys.modules['qbb.support.demand'].for_rows]"
    modules, unbuilt = after_main(f"[list(sys.modules), {waiting}]", "-", input=json.dumps(TINY))
    assert not [name for name in modules if "separators" in name]
    assert set(unbuilt) == {True}


def test_compile_leaves_no_kernel_for_later():
    """In the tests' own cache. Every module that needs no optional package is then imported."""
    code = """
import contextlib, importlib, pkgutil, qbb
from qbb.cli.main import main
from qbb.support import demand
assert main(["--compile"]) == 0
demand.builder = None
for module in pkgutil.walk_packages(qbb.__path__, "qbb."):
    with contextlib.suppress(ImportError, qbb.QbbError):
        importlib.import_module(module.name)
print({kernel._built is None for kernel in demand.for_rows})"""
    process = python(code)
    assert process.stdout == "{False}\n", process.stderr


@posix
def test_a_terminal_gets_the_live_display_and_its_cursor_back(endless, tmp_path):
    instance = Path(tmp_path, "[bold]x.json")
    instance.symlink_to(endless)
    screen, terminal = os.openpty()
    environment = {k: v for k, v in os.environ.items() if not k.startswith("TTY_")} | {"TERM": "xterm"}
    with started(instance, "--json", "--time-limit", 0.5, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux ends a terminal's output
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert json.loads(process.stdout.read())["status"] == "time_limit"
    assert b"[bold]x.json" in shown
    assert b"of the tree" in shown
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")
