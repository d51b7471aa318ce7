"""Compiling the inner loops with numba. With ``NUMBA_DISABLE_JIT=1`` they run as plain Python instead."""

import math
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numpy.typing import DTypeLike, NDArray

from bandmodule.runtime.code_cache import keep_compiled_code

Array = NDArray[np.float64]

CACHE_LINE = 64  # bytes
WIDTH = 4  # doubles in a vector register, and so frequencies in a group
INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]

# Sums may be reordered, so that they vectorise. Comparisons with NaN and infinity keep their meaning, but
# isfinite(x), which numba writes as x - x == 0, does not.
_jit: Any = partial(
    numba.njit,
    nogil=True,
    error_model="numpy",
    fastmath={"reassoc", "contract", "nsz", "arcp"},
    no_cfunc_wrapper=True,
)


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    if INTERPRETED:
        return np.errstate(all="ignore")(function)  # as compiled code, which reports no overflow
    dispatcher = _jit(**options)(function)
    if function.__module__.startswith("bandmodule."):
        keep_compiled_code(dispatcher, function)
    return dispatcher


def compiled(function: Callable[..., Any]) -> Any:
    """Compile ``function`` on first use. It releases the interpreter lock, so threads may share it."""
    return _compile(function)


def jit_without_allocation(function: Callable[..., Any]) -> Any:
    """As ``compiled``, for a function that allocates nothing.

    It then counts no references to its arrays, on which threads would otherwise wait for each other.
    """
    return _compile(function, _nrt=False)


_PRIVATE_CALLS = "_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals"


class _UnfinishedLibrary(JITCodeLibrary):
    """The code of a step that only other compiled code calls.

    numba would optimise it and make machine code of it, and then do both again in each caller. Here that is
    left to the outermost caller, which saves a quarter of the time that compiling takes.
    """

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _StepCompiler(Compiler):
    def define_pipelines(self) -> Any:
        if all(hasattr(JITCodeLibrary, name) for name in _PRIVATE_CALLS):
            self.state.library = _UnfinishedLibrary(self.state.targetctx.codegen(), "step")
        return super().define_pipelines()


_step: Any = partial(_jit, _nrt=False, no_cpython_wrapper=True, pipeline_class=_StepCompiler)


def inlined(function: Callable[..., Any]) -> Any:
    """A step of a ``jit_without_allocation`` function, which only compiled code can call."""
    return _step(forceinline=True)(function)


def not_inlined(function: Callable[..., Any]) -> Any:
    """As ``inlined``, for a long step that is called from several places and need be compiled only once."""
    return _step()(function)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64, clear: bool = True) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two; without ``clear``, any values."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = (np.zeros if clear else np.empty)(size + CACHE_LINE, dtype=np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE :][:size].view(dtype).reshape(shape)
