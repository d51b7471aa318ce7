"""Machine code kept between runs, in a way that any number of ranks can share.

numba's own cache has an index that processes rewrite without a lock, is not read where it cannot be
written, and does not notice a change in a function that is called from another file. Here each compiled
function is one file, named for everything that its code depends on and put in place by a rename. The
first process to miss a file compiles it while the others wait.

This needs some of numba's private calls. If a version of numba lacks them, its own cache is used, in a
folder named for the source. If they are there but fail, nothing is kept and each process compiles.
"""

import ast
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba

from bandmodule.runtime.files import has_locks, replacing

_ROOT = Path(__file__).parents[2]
_PACKAGE = __name__.partition(".")[0]
# Parsing whole files would slow every start, so the import statements are cut out first.
_IMPORT = re.compile(r"\b(?:from +[\w.]+ +)?import\b *(?:\((?:#.*|[^)#])*\)|(?:\\\n|[\w., *])+)")


def _file_of(module: str) -> Path | None:
    if module.partition(".")[0] != _PACKAGE:
        return None
    stem = _ROOT.joinpath(*module.split("."))
    return next((path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()), None)


def imported_names(source: str, package: str) -> set[str]:
    """The full names of what a module of ``package`` imports, in whatever form; not all are modules."""
    names = set()
    for text in _IMPORT.findall(source):
        if _PACKAGE not in text and not re.match(r"from +\.", text):
            continue
        try:
            statement = ast.parse(text).body[0]
        except SyntaxError:  # the word "import" in a comment
            continue
        if isinstance(statement, ast.ImportFrom):
            home = resolve_name("." * statement.level + (statement.module or ""), package)
            names |= {home, *(f"{home}.{alias.name}" for alias in statement.names)}
        elif isinstance(statement, ast.Import):
            names |= {alias.name for alias in statement.names}
    return names


@cache
def _read(path: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's own fingerprint, and the files of the package that it imports."""
    source = path.read_text(encoding="utf-8")
    names = imported_names(source, ".".join(path.parent.relative_to(_ROOT).parts))
    names.discard(_PACKAGE)  # its imports are all lazy, and would bring in every file
    return hashlib.sha256(source.encode()).digest(), frozenset(filter(None, map(_file_of, names)))


@cache
def source_digest(module: str) -> str:
    """Of a module of the package and of all that it imports from the package, however indirectly."""
    found, waiting = set(), set(filter(None, [_file_of(module)]))
    while waiting:
        found |= waiting
        waiting = {other for path in waiting for other in _read(path)[1]} - found
    return hashlib.sha256(b"".join(_read(path)[0] for path in sorted(found))).hexdigest()


_PATIENCE = 180.0  # s; then the process that holds the lock is given up on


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
        self._source = source_digest(function.__module__)
        self._lock = ExitStack()

    def __getattr__(self, name: str) -> Any:
        """Anything else that numba asks is answered by the empty cache that this one replaces."""
        return getattr(self._default, name)

    def _name(self, signature: Any, generator: Any) -> str:
        key = (self._source, str(signature), generator.magic_tuple(), numba.__version__, sys.version_info[:2])
        return f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.nbc"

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
            code = self._read(name, context)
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


def _use_numbas_cache(dispatcher: Any, module: str) -> None:
    if folder := writable_folder():
        settings: Any = numba.config
        before, settings.CACHE_DIR = settings.CACHE_DIR, str(folder / source_digest(module)[:24])
        with suppress(Exception):
            dispatcher.enable_caching()
        settings.CACHE_DIR = before


def keep_compiled_code(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Have numba's ``dispatcher`` for ``function`` keep its machine code between runs."""
    try:
        dispatcher._cache = _CodeCache(function, dispatcher._cache)
    except (AttributeError, ImportError):
        _use_numbas_cache(dispatcher, function.__module__)
