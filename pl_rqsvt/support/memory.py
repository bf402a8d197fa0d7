"""Finding how much memory this process may use, and refusing jobs that need more."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from pl_rqsvt.errors import TooLargeError

_ALWAYS_ALLOWED_BYTES = 1 << 24
_PROCESS, _CONTROL_GROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


def require(size: int, what: str, advice: str) -> None:
    """Raise ``TooLargeError`` if ``size`` bytes are more than this process can use.

    The message says that ``what`` needs them, and ends with ``advice``.
    """
    limit = usable() if size > _ALWAYS_ALLOWED_BYTES else math.inf
    if size > limit:
        needed = f"{size / 2**30:.3g}" if size < 2**900 else f"2^{math.log2(size) - 30:.0f}"
        raise TooLargeError(
            f"{what} needs {needed} GiB of memory and {limit / 2**30:.3g} GiB can be used; {advice}"
        )


def usable() -> int:
    """The bytes that a job may use.

    That is three quarters of the tightest limit: the machine's, a container's or ``ulimit``'s.
    """
    limits = [psutil.virtual_memory().total, *_container_limits(), *_process_limits(), sys.maxsize]
    return max(min(limits), 0) * 3 // 4


def _container_limits() -> Iterator[int]:
    """The memory limits in bytes from Linux control groups, of version 1 or 2.

    A batch system may set its limit on any ancestor of the process's group, so all are read.
    """
    for line in _read_or_empty(_PROCESS / "cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        group = Path(name.lstrip("/"))
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        for folder in (group, *group.parents):
            limit = _read_or_empty(_CONTROL_GROUPS / controllers / folder / file).strip()
            if limit.isdigit():
                yield int(limit)


def _process_limits() -> Iterator[int]:
    """The bytes that are still free under ``ulimit -v`` and ``ulimit -d``.

    What the process holds already is subtracted, since loaded libraries alone take gigabytes of
    address space.
    """
    if sys.platform == "win32":
        return
    import resource

    held = psutil.Process().memory_info()
    # macOS does not report the size of the data segment.
    for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - getattr(held, field, 0)


def _read_or_empty(path: Path) -> str:
    try:
        return path.read_text(encoding="ascii", errors="replace")
    except OSError:
        return ""
