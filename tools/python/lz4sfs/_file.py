"""The file that lz4sfs.open gives."""

import errno
import io
import os
from typing import TYPE_CHECKING, Any, Optional

from . import _native
from ._archive import Archive

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_BUFFER_SIZE = 16 << 10


class _Raw(io.RawIOBase):
    mode = "rb"

    def __init__(self, archive: Archive, member: Optional[bytes]) -> None:
        self.archive: Optional[Archive] = archive
        self.member = member
        self.position = 0
        self._opened: Optional[_native.Opened] = archive.native()
        self._file: Optional[_native.File] = self._opened.open(member)
        self.size = self._file.size()

    def _native(self) -> _native.File:
        if self.archive is None or self._file is None:
            raise ValueError("I/O operation on closed file")
        opened = self.archive.native()
        if opened is not self._opened:  # There has been a fork.
            self._file, self._opened = opened.open(self.member), opened
        return self._file

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence not in (os.SEEK_SET, os.SEEK_CUR, os.SEEK_END):
            raise ValueError(f"whence value {whence} unsupported")
        position = offset + (0, self.position, self.size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, "negative seek position")
        self.position = position
        return position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        count = self._native().read_into(self.position, buffer)
        self.position += count
        return count

    def readall(self) -> bytes:
        data = self._native().read(self.position, self.size)
        self.position += len(data)
        return data

    def close(self) -> None:
        self.archive = self._opened = self._file = None
        super().close()


class File(io.BufferedReader):
    """Decoded bytes, to be read at any offset. It can be pickled, and used after a fork."""

    def __init__(self, archive: Archive, member: Optional[bytes], position: int = 0) -> None:
        self._raw = _Raw(archive, member)
        self._raw.position = position
        super().__init__(self._raw, _BUFFER_SIZE)

    @property
    def size(self) -> int:
        return self._raw.size

    @property
    def name(self) -> str:
        """The member's path, or nothing. pandas and others would take the source's suffix for the content's."""
        return os.fsdecode(self._raw.member or b"")

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        if self.closed:
            raise ValueError("a closed file cannot be pickled")
        return File, (self._raw.archive, self._raw.member, self.tell())
