"""Kernels: loops that Numba compiles once, and that run without the GIL.

Importing Numba and opening its cache takes longer than most commands' work. So on Linux a kernel's
machine code is kept in our own cache, and later processes load it with llvmlite alone.
"""

import atexit
import ctypes
import gc
import hashlib
import os
import pkgutil
import re
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding

from dsim.compiled import cache, cpu
from dsim.processes import start_python

_PACKAGE = Path(__file__).parents[1]
_SHARED_SOURCES = ("compiled/kernels.py", "compiled/tiles.py", "compiled/elementary.py")
_PARAMETER = re.compile(r"(\w+)(\[[^]]*\])?")
_SCALARS = {"float64": "d", "int64": "q"}
#: A kernel neither allocates nor raises, so its code needs nothing from Numba's runtime.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_HAS_OWN_CACHE = sys.platform == "linux" and sys.maxsize > 2**32
_POLL_SECONDS = 0.02
#: LLVM's context serves one thread at a time.
_loading = threading.RLock()


class _Parameter(NamedTuple):
    dtype: np.dtype
    #: 0 for a number.
    axes: int


class Kernel:
    """A function of numbers and C-contiguous arrays, which writes its results into some of those.

    `place` is its module and name, as in `dsim.program.interpreter:interpret`, and `parameters` are
    its types as Numba spells them. `sources` are other files of the package that it draws on.
    """

    def __init__(self, place: str, parameters: str, *sources: str) -> None:
        self._module, _, self._name = place.partition(":")
        self._signature = f"void({parameters})"
        self._sources = (f"{self._module.partition('.')[2].replace('.', '/')}.py", *sources)
        self._parameters = [
            _Parameter(np.dtype(dtype), axes.count(",") + 1 if axes else 0)
            for dtype, axes in _PARAMETER.findall(parameters)
        ]
        self._function: Callable[..., None] | None = None
        #: A process that is compiling it for the cache.
        self._compiler: subprocess.Popen[bytes] | None = None

    def __call__(self, *arguments: Any) -> None:
        (self._function or self.load())(*arguments)

    def load(self) -> Callable[..., None]:
        """From the cache, or by compiling."""
        with _loading:
            if self._function is None:
                self._function = self._from_machine_code() if _HAS_OWN_CACHE else self._by_numba()
            return self._function

    def _from_machine_code(self) -> Callable[..., None]:
        name = self._file_name()
        while self._compiler and self._compiler.poll() is None and cache.cached(name) is None:
            time.sleep(_POLL_SECONDS)
        code = cache.cached(name)
        if code is None:
            code = self._compile()
            if code is None:
                return self._by_numba()
            cache.keep(name, code)
        return _MachineCode(code, self._parameters)

    def _compile(self) -> bytes | None:
        """The function's symbol, a line break and its object file; or None if that cannot stand alone."""
        import numba

        if numba.config.DISABLE_JIT:
            raise RuntimeError("dsim's kernels do not run under NUMBA_DISABLE_JIT")
        bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        dispatcher = numba.njit(self._signature, **_OPTIONS, **bare)(self._source_function())
        (compiled,) = dispatcher.overloads.values()
        symbol = compiled.fndesc.llvm_func_name
        if not _stands_alone(compiled.library, symbol, 2 + len(_words_of(self._parameters))):
            return None
        _, _, (machine_code, _) = compiled.library.serialize_using_object_code()
        return bytes(symbol.encode() + b"\n" + machine_code)

    def _by_numba(self) -> Callable[..., None]:
        """Numba watches only the defining file and does not lock its cache, hence the fingerprint."""
        import numba

        function = self._source_function()
        function.__qualname__ = f"{self._name}_{self._fingerprint()}"
        try:
            dispatcher = numba.njit(self._signature, cache=True, **_OPTIONS)(function)
        except RuntimeError:  # no folder is writable
            dispatcher = numba.njit(self._signature, **_OPTIONS)(function)
        # Arrays reach a worker read-only, which Numba would take for another type.
        return lambda *arguments: dispatcher(*map(_writable, arguments))

    def _file_name(self) -> str:
        return f"{self._name}-{self._fingerprint()}.kernel"

    def _source_function(self) -> Any:
        return getattr(import_module(self._module), self._name)

    def _fingerprint(self) -> str:
        """Each release of llvmlite goes with one of Numba."""
        settings = sorted(pair for pair in os.environ.items() if _is_numba_setting(pair[0]))
        made_for = (self._signature, cpu.KIND, cpu.TILE, llvmlite.__version__, settings)
        fingerprint = hashlib.sha256(repr(made_for).encode())
        for name in (*_SHARED_SOURCES, *self._sources):
            fingerprint.update((_PACKAGE / name).read_bytes())
        return fingerprint.hexdigest()[:24]


def compile_meanwhile(*names: str) -> None:
    """Have another core compile those of the kernels that the cache lacks, while this one goes on.

    Each is named as `module:NAME`.
    """
    kernels = {name: pkgutil.resolve_name(name) for name in names} if _HAS_OWN_CACHE else {}
    lacking = [name for name, one in kernels.items() if cache.cached(one._file_name()) is None]
    if not (lacking and cache.is_writable()):
        return
    with suppress(OSError):
        compiler = start_python(f"{__name__}:_compile_each", lacking, piped=False)
        atexit.register(compiler.wait)
        atexit.register(compiler.kill)
        for name in lacking:
            kernels[name]._compiler = compiler


def _compile_each(*names: str) -> None:
    gc.disable()
    for name in names:
        pkgutil.resolve_name(name).load()
    os._exit(0)


class _MachineCode:
    """A loaded function. Its arguments go as one block of words, since ctypes is slow with many."""

    def __init__(self, code: bytes, parameters: list[_Parameter]) -> None:
        symbol, _, machine_code = code.partition(b"\n")
        kinds = _words_of(parameters)
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        target = binding.Target.from_triple(binding.get_process_triple())
        caller = binding.parse_assembly(_caller(symbol.decode(), kinds))
        # The code lives as long as its engine.
        self._engine = binding.create_mcjit_compiler(caller, target.create_target_machine(opt=0))
        self._engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()
        prototype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_char_p)
        self._function = prototype(self._engine.get_function_address("call"))
        self._pack = struct.Struct("".join(kinds)).pack
        self._parameters = parameters

    def __call__(self, *arguments: Any) -> None:
        words: list[Any] = []
        for (dtype, axes), x in zip(self._parameters, arguments, strict=True):
            if not axes:
                words.append(x)
            elif x.dtype == dtype and x.ndim == axes and x.flags.c_contiguous:
                words += (0, 0, x.size, x.itemsize, x.ctypes.data, *x.shape, *x.strides)
            else:
                raise TypeError(f"a kernel needs a contiguous array of {dtype} with {axes} axes")
        if self._function(self._pack(*words)):
            raise RuntimeError("a kernel failed")


def _words_of(parameters: list[_Parameter]) -> list[str]:
    """The arguments by Numba's convention, as `struct` spells them.

    An array is its owner, its parent, its size, its item's size, its data, its shape and its strides.
    """
    kinds = []
    for dtype, axes in parameters:
        kinds += ["q"] * (5 + 2 * axes) if axes else [_SCALARS[dtype.name]]
    return kinds


def _caller(symbol: str, kinds: list[str]) -> str:
    """LLVM's text for a function that unpacks the words. Places for a result and an error go first."""
    types = ["double" if kind == "d" else "i64" for kind in kinds]
    loads = [
        f"%at{n} = getelementptr i64, ptr %words, i64 {n}\n%word{n} = load {kind}, ptr %at{n}, align 1"
        for n, kind in enumerate(types)
    ]
    arguments = ", ".join(f"{kind} %word{n}" for n, kind in enumerate(types))
    return "\n".join(
        [
            f'declare i32 @"{symbol}"(ptr, ptr, {", ".join(types)})',
            "define i32 @call(ptr %words) {",
            "%ignored = alloca i64",
            *loads,
            f'%status = call i32 @"{symbol}"(ptr %ignored, ptr %ignored, {arguments})',
            "ret i32 %status",
            "}",
        ]
    )


def _stands_alone(library: Any, symbol: str, arguments: int) -> bool:
    """Whether the code has the convention that we expect, and needs only the C library."""
    if len(list(library.get_function(symbol).arguments)) != arguments:
        return False
    declared = r'^(?:declare [^@]*@"?([\w.]+)|@"?([\w.]+)"? = external )'
    names = map("".join, re.findall(declared, library.get_llvm_str(), re.MULTILINE))
    process = ctypes.CDLL(None)
    return all(name.startswith("llvm.") or hasattr(process, name) for name in names)


def _is_numba_setting(name: str) -> bool:
    """Those that cannot change the code are left out, since they differ between workers."""
    return name.startswith("NUMBA_") and not name.endswith(("_DIR", "_THREADS"))


def _writable(argument: Any) -> Any:
    is_array = isinstance(argument, np.ndarray)
    return np.require(argument, requirements="W") if is_array else argument
