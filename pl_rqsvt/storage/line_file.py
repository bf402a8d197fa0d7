"""A checkpoint's lines on disk, which any run may read and only one at a time may append to.

The lock is the operating system's, on the file itself. So it ends with its process, however that
ends, and there is no second file to clean up.
"""

import os
from contextlib import suppress
from io import FileIO
from pathlib import Path

import filelock

_OPEN_FILES: set[FileIO] = set()


class LineFile:
    """Reading takes no lock and changes nothing, so a finished run opens from anywhere."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: FileIO | None = None
        self.content = path.read_bytes() if path.exists() else b""
        """What the file held when it was read."""
        # A line counts once its newline is written; a kill can leave part of one behind.
        self._intact = self.content.rfind(b"\n") + 1

    @property
    def lines(self) -> list[bytes]:
        return self.content[: self._intact].splitlines()

    def lock(self) -> FileIO:
        """Take the file for this run until ``close``, or refuse if another run has it."""
        if self._file is None:
            file = self._opened()
            try:
                self._require_sole_use(file)
                file.truncate(self._intact)
            except BaseException:
                _close(file)
                raise
            self._file = file
        return self._file

    def _opened(self) -> FileIO:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            file = FileIO(self._path, "a+")
        except OSError as error:
            error.add_note(
                "The run has circuits left to save, so its checkpoint must be writable. None of "
                "them has been run."
            )
            raise
        _OPEN_FILES.add(file)
        return file

    def _require_sole_use(self, file: FileIO) -> None:
        # Some network file systems have no locks. There, each line's tie to its header still holds.
        with suppress(OSError):
            if not filelock.lock_descriptor(file.fileno(), blocking=False):
                raise ValueError(
                    f"checkpoint {self._path} is in use by another run; it is untouched. Wait for "
                    "that run to end, or give this one a file of its own"
                )
        file.seek(0)
        if file.readall() != self.content:
            raise ValueError(
                f"checkpoint {self._path} was written by another run while this one was starting; "
                "it is untouched. Make the call again, or give this run a file of its own"
            )

    def append(self, line: bytes) -> None:
        file, unwritten = self.lock(), line + b"\n"
        while unwritten:
            unwritten = unwritten[file.write(unwritten) :]
        os.fsync(file.fileno())

    def close(self) -> None:
        if self._file is not None:
            _close(self._file)
            self._file = None


def _close(file: FileIO) -> None:
    # A worker that was forked a moment ago may not have closed its copy yet.
    with suppress(OSError):
        filelock.unlock_descriptor(file.fileno())
    _OPEN_FILES.discard(file)
    file.close()


def _close_inherited_files() -> None:
    """A forked worker shares its parent's locks, and would keep them if the parent were killed."""
    while _OPEN_FILES:
        _OPEN_FILES.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited_files)
