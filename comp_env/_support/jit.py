"""How kernels are compiled and cached.

Kernels are serial and release the GIL: Numba's own thread pools kill forked workers and reset
torch's thread count.
"""

import contextlib
import functools
import hashlib
import inspect
import io
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import filelock
import numba
import platformdirs
from numba.core import caching, compiler, compiler_machinery, event, lowering, typed_passes
from numba.core.compiler_lock import global_compiler_lock

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}
_LONGEST_WAIT_S = 180  # for another process's compilation, in case that process is stuck


class _Lower(lowering.Lower):  # type: ignore[misc]
    def post_lower(self) -> None:
        super().post_lower()
        hint = self.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
        mark = self.module.add_metadata([hint])
        mark.operands = (mark, hint)  # a loop's mark must name itself first
        for block in self.function.blocks:  # LLVM reads it on loops' back edges only
            if block.is_terminated and block.terminator.opname == "br":
                block.terminator.set_metadata("llvm.loop", mark)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = __name__
    lowering_class = _Lower


class _RolledLoops(compiler.Compiler):  # type: ignore[misc]
    """Numba's compiler, with loops of unknown length left rolled.

    LLVM would unroll each up to eight times, and add loops for the remainder. Ours take a handful
    of turns, so finding the way through that code costs more than it saves, and is slow to compile.
    """

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [
            (_Lowering if kind is typed_passes.NativeLowering else kind, name)
            for kind, name in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


_ROLLED = {"pipeline_class": _RolledLoops}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    if numba.config.DISABLE_JIT:
        return cast(_Function, _refuse_to_interpret)
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    users_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")  # read once, as the function is decorated
    try:
        compiled = numba.njit(cache=folder is not None, **_OPTIONS, **_ROLLED)(function)
    finally:
        numba.config.CACHE_DIR = users_setting
    if folder is not None:
        compiled._cache._cache_file.__class__ = _CheckedCacheFiles
        compiled.compile = functools.partial(_compile_in_turn, compiled)
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    """Compile a function that kernels call. It counts no references and cannot allocate."""
    return cast(_Function, numba.njit(**_OPTIONS, **_INLINED, **_ROLLED)(function))


def inlined_unrolled(function: _Function) -> _Function:
    """As `inlined`, but LLVM may unroll its loops. Rolled, they would round differently."""
    return cast(_Function, numba.njit(**_OPTIONS, **_INLINED)(function))


def allocator(function: _Function) -> _Function:
    """Compile a function that sets up a kernel's working space."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def _refuse_to_interpret(*_: object, **__: object) -> None:
    raise ValueError(
        "comp-env's kernels use vector instructions that only run compiled. Unset "
        "NUMBA_DISABLE_JIT."
    )


def _compile_in_turn(dispatcher: Any, signature: Any) -> Any:
    """Of processes that miss the cache together, one compiles, and the others then load that.

    Each kernel has a lock of its own, which the system frees if its holder is killed.
    """
    cache = dispatcher._cache
    # Numba's lock comes first, or two threads could each hold the lock that the other needs.
    with global_compiler_lock, contextlib.ExitStack() as held:
        key = cache._index_key(signature, dispatcher.targetctx.codegen())
        if cache._cache_file.load(key) is None:
            lock = filelock.FileLock(f"{cache._cache_file._index_path}.lock", _LONGEST_WAIT_S)
            with contextlib.suppress(OSError, NotImplementedError):  # then each compiles its own
                held.enter_context(lock)
        return type(dispatcher).compile(dispatcher, signature)


@functools.cache
def _cache_folder(package: Path) -> Path | None:
    """A writable folder named after the package's source, or None.

    Numba's own check misses an edit to a callee in another file, and would serve stale code.
    """
    sources = [Path(__file__), *sorted(package.rglob("*.py"))]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for root in filter(None, [chosen, platformdirs.user_cache_dir("comp-env")]):
        folder = Path(root, f"{package.name}-{numba.__version__}-{digest[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _CheckedCacheFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """A kernel's files, each ending in a checksum. A damaged one is a miss, and is written anew.

    Numba would raise on a short file, and run whatever machine code a garbled one holds.
    """

    def save(self, key: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk, say: the kernel itself is sound
            super().save(key, data)

    @contextlib.contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())

    def _load_index(self) -> Any:
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None


def _is_whole(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-32]).digest() == content[-32:]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why the first run pauses. Numba sends the event only when its cache misses."""

    said = False

    def on_start(self, compilation: Any) -> None:
        function = compilation.data["dispatcher"].py_func
        if self.said or not function.__module__.startswith("comp_env."):
            return
        self.said = True
        cached = _cache_folder(Path(inspect.getfile(function)).parent)
        when = "once" if cached else "in every process; set NUMBA_CACHE_DIR to a writable folder"
        print(f"comp-env: compiling kernels, up to half a minute ({when}).", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
