"""Finding how much memory this process may use, and refusing jobs that need more."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from pl_rqsvt.errors import TooLargeError

_ALWAYS_ALLOWED_BYTES = 1 << 24
_FALLBACK_BYTES = 8 << 30
_PROCESS, _CONTROL_GROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


def require(size: int, what: str, advice: str) -> None:
    """Raise ``TooLargeError`` if ``size`` bytes are more than this process can use.

    The message says that ``what`` needs them, and ends with ``advice``.
    """
    if size > _ALWAYS_ALLOWED_BYTES and size > (limit := usable()):
        needed = f"{size / 2**30:.3g}" if size < 2**900 else f"2^{math.log2(size) - 30:.0f}"
        raise TooLargeError(
            f"{what} needs {needed} GiB of memory and {limit / 2**30:.3g} GiB can be used; {advice}"
        )


def usable() -> int:
    """The bytes that a job may use.

    That is three quarters of the tightest limit: the machine's, a container's or ``ulimit``'s.
    """
    return max(min(_installed(), *_container_limits(), *_process_limits(), sys.maxsize), 0) * 3 // 4


def _installed() -> int:
    """The machine's physical memory in bytes, or a fallback if the system does not tell."""
    if sys.platform == "win32":
        # MEMORYSTATUSEX is 64 bytes. It opens with its own size; its second word is the total.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else _FALLBACK_BYTES
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (OSError, ValueError):
        return _FALLBACK_BYTES


def _container_limits() -> Iterator[int]:
    """The memory limits in bytes from Linux control groups, of version 1 or 2.

    A batch system may set its limit on any ancestor of the process's group, so all are read.
    """
    for line in _read_or_empty(_PROCESS / "cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            file = "memory.limit_in_bytes" if controllers else "memory.max"
            if (
                limit := _read_or_empty(_CONTROL_GROUPS / controllers / folder / file).strip()
            ).isdigit():
                yield int(limit)


def _process_limits() -> Iterator[int]:
    """The bytes that are still free under ``ulimit -v`` and ``ulimit -d``.

    What the process holds already is subtracted, since loaded libraries alone take gigabytes of
    address space.
    """
    if sys.platform == "win32":
        return
    import resource

    pages = _read_or_empty(_PROCESS / "statm").split()
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - (int(pages[column]) * resource.getpagesize() if pages else 0)


def _read_or_empty(path: Path) -> str:
    try:
        return path.read_text(encoding="ascii", errors="replace")
    except OSError:
        return ""
