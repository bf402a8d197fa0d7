"""Compiling functions with Numba, and choosing the folder that caches their machine code."""

import hashlib
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.misc.appdirs import user_cache_dir

_ROOT = Path(__file__).parents[2]
_PACKAGE_IMPORT = re.compile(rb"^from (pl_rqsvt[\w.]*) import (\([^)]*|.*)", re.M)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile ``function`` with Numba, and cache it on disk where that is possible.

    The compiled function releases the GIL, so several threads can run it at once.
    """
    folder = _cache_folder(function.__module__)
    # Numba reads this setting once, here. Other projects' functions must not see it.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        return numba.njit(nogil=True, cache=bool(folder), error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = previous


@cache
def _cache_folder(module: str) -> str:
    """The cache folder for a module's kernels, or "" if they cannot be cached.

    Its name is a hash of every source file that the kernels can inline. Numba's default would not
    do, for two reasons. It watches only the kernel's own file, so it misses a change in an inlined
    function. It also writes beside that file, where pip then leaves a folder behind that shadows
    the next installation.
    """
    sources: dict[str, bytes] = {}
    _collect_sources(module, sources)
    digest = hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]
    folder = Path(numba.config.CACHE_DIR or user_cache_dir("pl_rqsvt", False), digest)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return ""
    return str(folder) if sources else ""


def _collect_sources(module: str, sources: dict[str, bytes]) -> None:
    """Add the text of ``module``, and of all that it imports from this package, to ``sources``."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    if module in sources or not path.is_file():
        return
    sources[module] = path.read_bytes()
    for parent, names in _PACKAGE_IMPORT.findall(sources[module]):
        _collect_sources(parent.decode(), sources)
        for name in re.findall(rb"\w+", names):
            _collect_sources((parent + b"." + name).decode(), sources)
