"""The file that lz4sfs.open gives."""

import errno
import io
import os
from typing import TYPE_CHECKING, Any, Optional, Union, cast

from . import _native
from ._archive import Archive, kept_archive, open_archive
from ._options import Options, PathLike
from ._origins import Source

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_BUFFER_SIZE = 16 << 10


class _Raw(io.RawIOBase):
    def __init__(self, archive: Archive, member: Optional[PathLike], file: _native.File) -> None:
        self.archive: Optional[Archive] = archive
        self.member = member
        self.position = 0
        self.size = file.size()
        self._opened: Optional[_native.Opened] = archive.native()
        self._file: Optional[_native.File] = file

    def _native(self) -> _native.File:
        if self.archive is None or self._file is None:
            raise ValueError("I/O operation on closed file")
        opened = self.archive.native()
        if opened is not self._opened:  # There has been a fork.
            self._file, self._opened = cast(_native.File, opened.open(self.member, None)), opened
        return self._file

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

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


class File(io.BufferedIOBase):
    """Decoded bytes, to be read at any offset. It can be pickled, and used after a fork.

    It wraps a BufferedReader, and is none: numpy would take that for a file with a descriptor.
    """

    mode = "rb"
    _outlives_fork = True  # So it may be the source of another.

    def __init__(self, archive: Archive, member: Optional[PathLike], content: Union[bytes, _native.File]) -> None:
        self._archive: Optional[Archive] = archive
        self._member = member
        self._reader: Union[io.BytesIO, io.BufferedReader]
        if isinstance(content, bytes):
            self.size = len(content)
            self._reader = io.BytesIO(content)
        else:
            self.size = content.size()
            self._reader = io.BufferedReader(_Raw(archive, member, content), _BUFFER_SIZE)

    @property
    def name(self) -> str:
        """The member's path, or nothing. pandas and others would take the source's suffix for the content's."""
        return os.fsdecode(self._member or "")

    @property
    def closed(self) -> bool:
        return self._reader.closed

    def close(self) -> None:
        self._archive = None
        self._reader.close()

    def readable(self) -> bool:
        return self._reader.readable()

    def seekable(self) -> bool:
        return self._reader.seekable()

    def tell(self) -> int:
        return self._reader.tell()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence not in (os.SEEK_SET, os.SEEK_CUR, os.SEEK_END):
            raise ValueError(f"whence value {whence} unsupported")
        position = offset + (self.tell() if whence == os.SEEK_CUR else self.size if whence == os.SEEK_END else 0)
        if position < 0:
            raise OSError(errno.EINVAL, "negative seek position")
        return self._reader.seek(position)

    def read(self, size: Optional[int] = -1) -> bytes:
        return self._reader.read(-1 if size is None or size > self.size else size)

    def read1(self, size: int = -1) -> bytes:
        return self._reader.read1(min(size, self.size))

    def peek(self, size: int = 0) -> bytes:
        if isinstance(self._reader, io.BufferedReader):
            return self._reader.peek(size)
        return self._reader.getvalue()[self.tell():]

    def readinto(self, buffer: "WriteableBuffer") -> int:
        return self._reader.readinto(buffer)

    def readline(self, size: Optional[int] = -1) -> bytes:
        return self._reader.readline(size)

    def __next__(self) -> bytes:
        return next(self._reader)

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        position = self.tell()
        return open_member, (self._archive, self._member, position)


def open_member(archive: Archive, member: Optional[PathLike], position: int = 0) -> File:
    file = File(archive, member, cast("Union[bytes, _native.File]", archive.native().open(member, None)))
    if position:
        file.seek(position)
    return file


def open_file(source: Source, member: Optional[PathLike], options: Options) -> File:
    if archive := kept_archive(source, options):
        content = archive.native().open(member, cast(PathLike, source))
        if content is not None:
            return File(archive, member, content)
    return open_member(open_archive(source, options), member)
