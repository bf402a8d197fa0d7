"""The one way in which the library compiles a function, and where it keeps the machine code."""

import hashlib
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.misc.appdirs import user_cache_dir

_ROOT = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(rb"^from (pl_rqsvt[\w.]*) import (\([^)]*|.*)", re.M)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile without the GIL, so that threads run it side by side, and cache where possible."""
    folder = _cache_folder(function.__module__)
    # Numba reads this setting once, here. Other projects' functions must not see it.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return numba.njit(nogil=True, cache=bool(folder), error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = usual


@cache
def _cache_folder(module: str) -> str:
    """A folder named after every source that the module's kernels can inline, or "" for none.

    Numba itself watches only the kernel's own file. It would also write beside that file, where
    pip leaves a folder behind that shadows the next installation.
    """
    sources: dict[str, bytes] = {}
    _gather(module, sources)
    digest = hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]
    folder = Path(numba.config.CACHE_DIR or user_cache_dir("pl_rqsvt", False), digest)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return ""
    return str(folder) if sources else ""


def _gather(module: str, sources: dict[str, bytes]) -> None:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if module in sources or not path.is_file():
        return
    sources[module] = path.read_bytes()
    for parent, names in _OWN_IMPORT.findall(sources[module]):
        _gather(parent.decode(), sources)
        for name in re.findall(rb"\w+", names):
            _gather((parent + b"." + name).decode(), sources)
