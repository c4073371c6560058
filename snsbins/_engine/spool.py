"""Rows that are too many for memory, kept in private temporary files."""

from __future__ import annotations

import errno
import mmap
import os
import pickle
import shutil
import tempfile
import weakref
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

ALIGNMENT = 64  # bytes


class Spool:
    """A folder that only its user can open. It goes with the last of its files' holders."""

    def __init__(self, parent: str | None = None) -> None:
        self.folder, self._names = Path(tempfile.mkdtemp(prefix="snsbins-", dir=parent)), count()
        self.remove = weakref.finalize(self, _remove, self.folder, os.getpid())

    def new_path(self) -> Path:
        return self.folder / str(next(self._names))


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave its parent's files alone
        shutil.rmtree(folder, ignore_errors=True)


class SpoolFile:
    """A value in a file. Its arrays are mapped and not copied, so a pass needs little memory."""

    def __init__(self, value: Any, spool: Spool | None = None) -> None:
        self._spool = spool or Spool()
        self._path, self._spans = self._spool.new_path(), []
        buffers: list[pickle.PickleBuffer] = []
        outline = pickle.dumps(value, 5, buffer_callback=buffers.append)
        try:
            with self._path.open("xb") as file:
                for part in (memoryview(outline), *(buffer.raw() for buffer in buffers)):
                    file.write(bytes(-file.tell() % ALIGNMENT))
                    self._spans.append(slice(file.tell(), file.tell() + file.write(part)))
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            raise OSError(
                error.errno,
                f"The disk of {self._spool.folder.parent} is full. The rows are kept there while "
                "they are too many for memory, at 8 to 16 bytes a value. Free some space, or set "
                "the environment variable TMPDIR to a larger disk before Python starts.",
            ) from None

    def load(self, mapped: bool = True) -> Any:
        """A value that is `mapped` keeps the file open, so it must not be held for long."""
        try:
            with self._path.open("rb") as file:
                data = (
                    mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if mapped else file.read()
                )
        except FileNotFoundError:
            raise FileNotFoundError(
                f"The rows behind this result were kept in {self._spool.folder}, which has been "
                "cleaned away. Run the query again. To keep them longer, set the environment "
                "variable TMPDIR to another folder before Python starts."
            ) from None
        content = memoryview(data)
        outline, *buffers = (content[span] for span in self._spans)
        return pickle.loads(outline, buffers=buffers)

    def remove(self) -> None:
        with suppress(OSError):  # Windows keeps a file that is mapped; it goes with the folder
            self._path.unlink()

    def __reduce__(self) -> tuple:
        """A pickle holds the value itself, so that it outlives the folder."""
        return SpoolFile, (self.load(mapped=False),)
