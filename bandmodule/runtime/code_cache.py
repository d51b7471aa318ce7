"""Machine code kept between runs, in a way that any number of ranks can share.

numba's own cache has an index that processes rewrite without a lock, is not read where it cannot be
written, and does not notice a change in a function that is called from another file. Here each compiled
function is one file, named for everything that its code depends on and put in place by a rename. The
first process to miss a file compiles it while the others wait.

This needs some of numba's private calls. If a version of numba lacks them, its own cache is used, in a
folder named for the source. If they are there but fail, nothing is kept and each process compiles.
"""

import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from enum import EnumType
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numba
import numpy as np

from bandmodule.runtime.files import has_locks, replacing

_HERE = Path(__file__).parent
_IMPLICIT = (_HERE / "compiling.py", _HERE / "lanes_llvm.py")  # they shape code that does not name them
_PATIENCE = 180.0  # s; then the process that holds the lock is given up on


def _is_ours(thing: Any) -> bool:
    name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None)
    return str(name).partition(".")[0] == "bandmodule"


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _ingredients(thing: Any, seen: set[FunctionType]) -> Iterator[Any]:
    """All that the machine code for ``thing`` depends on: its code, and whatever that names, in turn."""
    thing = getattr(thing, "py_func", None) or getattr(thing, "_defn", thing)  # compiled, or an intrinsic
    inner: list[Any] = []
    if isinstance(thing, FunctionType) and _is_ours(thing):
        yield thing.__module__, thing.__qualname__
        if thing not in seen:
            seen.add(thing)
            codes = list(_with_inner(thing.__code__))
            names = [name for code in codes for name in code.co_names]
            yield names, [code.co_code for code in codes]
            inner = [each for code in codes for each in code.co_consts if not isinstance(each, CodeType)]
            inner += [thing.__defaults__, *(cell.cell_contents for cell in thing.__closure__ or ())]
            inner += [thing.__globals__.get(name) for name in names]
            modules = [each for each in inner if isinstance(each, ModuleType) and _is_ours(each)]
            inner += [getattr(module, name, None) for module in modules for name in names]
    elif isinstance(thing, numba.types.BaseTuple):  # an argument
        inner = [getattr(thing, "fields", None), *cast(Any, thing)]
    elif isinstance(thing, tuple):
        inner = [getattr(thing, "_fields", None) and type(thing), *thing]
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.shape, thing.tobytes()
    elif isinstance(thing, EnumType):
        yield dict(thing.__members__)
    elif hasattr(thing, "__name__"):  # a class, a module, or a function of a library
        yield thing.__name__, getattr(thing, "_fields", None)
    else:
        yield str(thing)
    for each in inner:
        yield from _ingredients(each, seen)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def _announce() -> None:
    again = "This happens once" if writable_folder() else "Name a folder in NUMBA_CACHE_DIR to keep them"
    text = f"bandmodule: compiling the inner loops for this processor, which can take a minute. {again}."
    logging.getLogger("bandmodule").warning(text)


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "bandmodule")]
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    return [Path(__file__).parents[1] / "__pycache__", Path(user, "bandmodule")]


def writable_folder() -> Path | None:
    """Where newly compiled code is kept, if anywhere."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


class _CodeCache:
    """What a numba dispatcher asks for a function's code before it compiles, and hands it to after."""

    def __init__(self, function: Callable[..., Any], default: Any) -> None:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys
        from numba.core.serialize import dumps

        self._rebuild, self._start_runtime, self._dumps = CompileResult._rebuild, rtsys.initialize, dumps
        self._default = default
        self._stem = f"{function.__module__}.{function.__qualname__}"
        self._function = function
        self._lock = ExitStack()

    def __getattr__(self, name: str) -> Any:
        """Anything else that numba asks is answered by the empty cache that this one replaces."""
        return getattr(self._default, name)

    def _name(self, signature: Any, generator: Any) -> str:
        source = [*_ingredients((self._function, *signature), set()), *map(Path.read_bytes, _IMPLICIT)]
        versions = generator.magic_tuple(), numba.__version__, sys.version_info[:2]
        return f"{self._stem}.{_digest(source, str(signature), versions)}.nbc"

    def _read(self, name: str, context: Any) -> Any:
        for folder in _folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                if stored[:32] == hashlib.sha256(stored[32:]).digest():
                    return self._rebuild(context, *pickle.loads(stored[32:]))
        return None

    def _take_lock(self, folder: Path) -> None:
        from filelock import FileLock  # slow to import, and needed only to compile

        with suppress(OSError, NotImplementedError):  # without a lock, work is merely repeated
            self._lock.enter_context(FileLock(folder / f"{self._stem}.lock", timeout=_PATIENCE))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The kept code; or None, and then this process holds the lock until it has saved its own."""
        self._lock.close()
        with suppress(Exception):  # numba's private calls may have changed; it then compiles
            self._start_runtime(context)  # all that finished code needs; the rest of numba is slow to import
            name = self._name(signature, context.codegen())
            if (code := self._read(name, context)) is None:
                _announce()
            if code is None and (folder := writable_folder()) and has_locks(folder):
                self._take_lock(folder)
                if (code := self._read(name, context)) is None:
                    return None
            self._lock.close()
            return code
        self._lock.close()
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        with self._lock, suppress(Exception):  # a full disk or a changed numba costs only the next start
            if not code.library.has_dynamic_globals and (folder := writable_folder()):
                stored = self._dumps(code._reduce())
                with replacing(folder / self._name(signature, code.codegen)) as path:
                    path.write_bytes(hashlib.sha256(stored).digest() + stored)


@cache
def _package_digest() -> str:
    return _digest(*map(Path.read_bytes, sorted(_HERE.parent.rglob("*.py"))))


def _use_numbas_cache(dispatcher: Any) -> None:
    if folder := writable_folder():
        settings: Any = numba.config
        before, settings.CACHE_DIR = settings.CACHE_DIR, str(folder / _package_digest())
        with suppress(Exception):
            dispatcher.enable_caching()
        settings.CACHE_DIR = before


def keep_compiled_code(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Have numba's ``dispatcher`` for ``function`` keep its machine code between runs."""
    try:
        dispatcher._cache = _CodeCache(function, dispatcher._cache)
    except (AttributeError, ImportError):
        _use_numbas_cache(dispatcher)
