"""The vector primitives, and the kernels' cache."""

import os
import subprocess
import sys
import textwrap

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from comp_env.phy.lanes.arithmetic import log2_1p
from comp_env.phy.lanes.tables import as_table

KERNEL = """
from comp_env._support.jit import kernel
from toy.steps import answer

@kernel
def run():
    return answer()

@kernel
def twice():
    return 2 * run()
"""
STEP = "from comp_env._support.jit import inlined\n\n@inlined\ndef answer():\n    return {}\n"


def test_log2_1p_is_accurate_from_tiny_to_huge():
    @numba.njit
    def in_place(floats):
        table = as_table(floats)
        for row in range(len(floats)):
            table[row] = log2_1p(table[row])

    x = np.append(0, np.logspace(-25, 30, 7999)).astype(np.float32)
    result = x.reshape(-1, 1, 8).copy()
    in_place(result)
    assert_allclose(result.ravel(), np.log1p(x.astype(float)) / np.log(2), rtol=5e-7)


def start_toy(folder, answer, cache, prelude="", **settings):
    """A new process that runs a two-file kernel, and prints its answer and its cache hits."""
    if not (folder / "toy").exists():
        (folder / "toy").mkdir()
        (folder / "toy" / "kernels.py").write_text(KERNEL)
    if answer is not None:
        (folder / "toy" / "steps.py").write_text(STEP.format(answer))
    program = (
        f"import platformdirs; platformdirs.user_cache_dir = lambda name: {str(cache)!r}\n"
        f"from toy.kernels import *\n{textwrap.dedent(prelude)}\n"
        "print(run(), len(run.stats.cache_hits))"
    )
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", program]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, cwd=folder, env=variables | settings, text=True, **pipes)


def finish(process):
    printed, errors = process.communicate("\n", timeout=120)
    assert process.returncode == 0, errors
    return tuple(map(int, printed.split()))


def run_toy(*arguments):
    return finish(start_toy(*arguments))


def test_the_cache_is_used_until_a_step_in_another_file_changes(tmp_path):
    runs = [run_toy(tmp_path, answer, tmp_path / "cache") for answer in (1, 1, 2)]
    assert runs == [(1, 0), (1, 1), (2, 0)]


DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "one bit flipped": lambda content: content[:300] + bytes([content[300] ^ 1]) + content[301:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(tmp_path, suffix):
    run_toy(tmp_path, 3, tmp_path / "cache")
    (file,) = tmp_path.rglob(f"*.{suffix}")
    for name, damage in DAMAGE.items():
        file.write_bytes(damage(file.read_bytes()))
        assert run_toy(tmp_path, 3, tmp_path / "cache") == (3, 0), name
    assert run_toy(tmp_path, 3, tmp_path / "cache") == (3, 1)
    file.unlink()
    file.mkdir()  # it can be neither read nor written
    assert run_toy(tmp_path, 3, tmp_path / "cache") == (3, 0)


def test_kernels_run_with_no_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    assert run_toy(tmp_path, 5, tmp_path / "file" / "cache") == (5, 0)
    assert not list(tmp_path.rglob("*.nbi"))


# The process says so as it starts to compile, and goes on once it is sent a line.
PAUSE_IN_COMPILING = """
    compile = run._compiler.compile
    run._compiler.compile = lambda *types: (print(flush=True), input(), compile(*types))[-1]
"""
SAY_WHEN_WAITING = """
    import filelock
    acquire = filelock.FileLock.acquire
    filelock.FileLock.acquire = lambda lock: (print(flush=True), acquire(lock))[-1]
"""


@pytest.fixture
def compiling(tmp_path):
    """A process that is in the middle of compiling the toy kernel."""
    with start_toy(tmp_path, 7, tmp_path / "cache", PAUSE_IN_COMPILING) as process:
        assert process.stdout.readline() == "\n"
        yield process
        process.kill()


@pytest.mark.parametrize(("killed", "hits"), [(False, [1, 1]), (True, [0, 1])])
def test_processes_that_start_together_compile_once(tmp_path, compiling, killed, hits):
    others = [start_toy(tmp_path, None, tmp_path / "cache", SAY_WHEN_WAITING) for _ in hits]
    assert [other.stdout.readline() for other in others] == ["\n", "\n"]
    if killed:
        compiling.kill()
    else:
        assert finish(compiling) == (7, 0)
    assert sorted(map(finish, others)) == [(7, hit) for hit in hits]


@pytest.mark.usefixtures("compiling")
def test_nobody_waits_for_ever_on_a_stuck_process(tmp_path):
    impatient = "from comp_env._support import jit; jit._LONGEST_WAIT_S = 0.1"
    assert run_toy(tmp_path, None, tmp_path / "cache", impatient) == (7, 0)
    without_locks = "import filelock; del filelock.FileLock"  # a hit needs none
    assert run_toy(tmp_path, None, tmp_path / "cache", without_locks) == (7, 1)


def test_threads_may_compile_a_kernel_and_its_caller_together(tmp_path):
    threads = """
        from concurrent.futures import ThreadPoolExecutor
        print(*ThreadPoolExecutor(4).map(lambda kernel: kernel(), [twice, run, twice, run]))
    """
    assert run_toy(tmp_path, 4, tmp_path / "cache", threads) == (8, 4, 8, 4, 4, 0)


def test_kernels_run_where_files_cannot_be_locked(tmp_path):
    no_locks = """
        import filelock
        def refuse(lock): raise NotImplementedError
        filelock.FileLock.acquire = refuse
    """
    assert run_toy(tmp_path, 6, tmp_path / "cache", no_locks) == (6, 0)


def test_numba_disable_jit_is_named():
    program = "import gymnasium as gym; gym.make('comp_env:CoMP-DC-small-v0').reset()"
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", program], env=variables, capture_output=True)
    assert b"Unset NUMBA_DISABLE_JIT" in done.stderr.splitlines()[-1]
