"""Where stored bytes come from. An origin can open them again, in this process or in another."""

import errno
import io
import mmap
import os
import re
import threading
import zipfile
from typing import IO, Any, NamedTuple, Optional, Protocol, Union

from . import _native
from ._options import PathLike, absolute, encoded, with_home

Source = Union[PathLike, IO[bytes]]

# A chain of fsspec may start with bare names, as in "simplecache::s3://bucket/key".
_SCHEME = re.compile(rb"((?:[a-z]+::)*[A-Za-z][A-Za-z0-9+.-]*)://")
_OWN_SCHEMES = (b"http", b"https", b"docker")


def _has_descriptor(file: object) -> bool:
    return isinstance(getattr(file, "raw", file), io.FileIO)


def _has_own_position(file: object) -> bool:
    return isinstance(getattr(file, "raw", file), (io.BytesIO, mmap.mmap)) or hasattr(file, "_outlives_fork")


class Origin(Protocol):
    @property
    def name(self) -> bytes:
        """Its path or URL."""

    def open(self, workspace: _native.Workspace, inherited: Optional[_native.Opened]) -> _native.Opened:
        """`inherited` is what the parent of this process had opened."""


class Location(NamedTuple):
    """An absolute path, or a URL that the extension reads by itself."""

    name: bytes

    def open(self, workspace: _native.Workspace, inherited: Optional[_native.Opened]) -> _native.Opened:
        return workspace.open(self.name, inherited)


class InFileSystem(NamedTuple):
    """A file of any fsspec filesystem."""

    filesystem: Any
    name: bytes
    pid: int  # Of the process that made the filesystem.

    def open(self, workspace: _native.Workspace, inherited: Optional[_native.Opened]) -> _native.Opened:
        filesystem, path = self.filesystem, os.fsdecode(self.name)
        if self.pid != os.getpid():
            # After a fork it would share its connections, and the position in a zip, with the parent.
            filesystem = type(filesystem)(*filesystem.storage_args, **filesystem.storage_options)

        def read(offset: int, count: int) -> bytes:
            return bytes(filesystem.cat_file(path, start=offset, end=offset + count))

        return workspace.open_callback(self.name, read, filesystem.size(path), True)


class FileObject(NamedTuple):
    """An open binary file that can seek."""

    file: IO[bytes]
    name: bytes

    def open(self, workspace: _native.Workspace, inherited: Optional[_native.Opened]) -> _native.Opened:
        file: Any = self.file
        lock = threading.Lock()
        # The position of a descriptor is shared with the children of a fork.
        has_descriptor = _has_descriptor(file)
        if inherited is not None and not has_descriptor and not _has_own_position(file):
            if hasattr(file, "fs") and hasattr(file, "path"):
                return InFileSystem(file.fs, encoded(file.path), 0).open(workspace, None)
            cause = f"a {type(file).__name__} may share its position with the parent of a fork: give a path or URL"
            raise OSError(errno.ENOTSUP, cause, os.fsdecode(self.name))

        def read_some(offset: int, count: int) -> bytes:
            if has_descriptor:
                return os.pread(file.fileno(), count, offset)
            with lock:
                file.seek(offset)
                return bytes(file.read(count))

        def read(offset: int, count: int) -> bytes:
            data = b""
            while len(data) < count and (more := read_some(offset + len(data), count - len(data))):
                data += more
            return data

        file.seek(0, os.SEEK_END)
        return workspace.open_callback(self.name, read, file.tell(), hasattr(file, "fs"))


def in_file_system(filesystem: Any, path: str) -> Origin:
    if type(filesystem).__name__ == "LocalFileSystem":
        return Location(absolute(encoded(filesystem._strip_protocol(path))))
    return InFileSystem(filesystem, encoded(path), os.getpid())


def origin_of(source: Source) -> Origin:
    if isinstance(source, (str, bytes, os.PathLike)) and not hasattr(source, "fs"):
        location = encoded(source)
        scheme = _SCHEME.match(location) if b"://" in location else None
        if scheme is None:
            return Location(absolute(with_home(location)))
        if scheme[1].lower() in _OWN_SCHEMES:
            return Location(location)
        from fsspec.core import url_to_fs

        return in_file_system(*url_to_fs(os.fsdecode(location)))
    file: Any = source
    if hasattr(file, "fs") and not hasattr(file, "read"):  # As fsspec.open gives it.
        return in_file_system(file.fs, file.path)
    if not hasattr(file, "seek") or isinstance(file, io.TextIOBase):
        raise TypeError(f"a source is a path, a URL or a binary file, not {type(source).__name__}")
    # The name of a file from gzip or tarfile is that of the one around it, and would promise the wrong format.
    own_name = _has_descriptor(file) or isinstance(file, (zipfile.ZipExtFile, io.BytesIO)) or hasattr(file, "fs")
    name = (getattr(file, "name", None) or getattr(file, "path", None)) if own_name else None
    return FileObject(file, encoded(name) if isinstance(name, (str, bytes)) else b"data")
