"""The fsspec filesystem "lz4sfs", which is used as fsspec's own "zip" is."""

import datetime
import errno
import hashlib
import inspect
import os
import stat
import sys
from collections.abc import Iterator
from typing import Any, Optional, Union

import fsspec
from fsspec.archive import AbstractArchiveFileSystem

from ._archive import Archive, open_archive
from ._file import File, open_member
from ._options import Option, Options, parse
from ._origins import Location, Source, in_file_system

Info = dict[str, Any]

# It has changed between versions of fsspec.
_DETAIL_BY_DEFAULT: bool = inspect.signature(AbstractArchiveFileSystem.ls).parameters["detail"].default
# These are meant for any filesystem, or for one that has a block size.
_OF_FSSPEC = ("skip_instance_cache", "use_listings_cache", "listings_expiry_time", "max_paths", "block_size")


class _Unlisted(Exception):
    """Carries an OSError past fsspec's walk."""


def _open_source(fo: Source, protocol: Optional[str], target: Optional[dict[str, Any]], options: Options) -> Archive:
    # Our own HTTP client keeps what it has fetched, and tells the versions of a file apart.
    if not isinstance(fo, str) or (protocol in (None, "http", "https") and not target):
        return open_archive(fo, options)
    filesystem = fsspec.filesystem(protocol or fsspec.core.split_protocol(fo)[0] or "file", **(target or {}))
    origin = in_file_system(filesystem, fo)
    return open_archive(origin.name, options) if isinstance(origin, Location) else Archive(origin, options)


def _info(name: str, mode: int, size: int, mtime: float, target: Optional[bytes]) -> Info:
    kind = {stat.S_IFREG: "file", stat.S_IFDIR: "directory", stat.S_IFLNK: "link"}.get(stat.S_IFMT(mode), "other")
    info = {"name": name, "size": size, "type": kind, "mode": mode, "mtime": mtime, "islink": target is not None}
    if target is not None:
        info["destination"] = os.fsdecode(target)
    return info


def _restored(kind: type["Lz4sFileSystem"], archive: Archive, state: dict[str, Any]) -> "Lz4sFileSystem":
    filesystem = kind(archive)
    for name, value in state.items():
        setattr(filesystem, name, value)
    return filesystem


class Lz4sFileSystem(fsspec.AbstractFileSystem):  # type: ignore[misc]
    """The members of an image or archive, read-only. A single compressed file is one member, without its suffix.

    `fo` is a path, a URL or a binary file. `target_protocol` and `target_options` name the filesystem that
    has it. Other keyword arguments are those of lz4sfs.open. Any number of threads may use it.
    """

    protocol = "lz4sfs"
    root_marker = ""
    cachable = False

    def __init__(
        self,
        fo: Union[Source, Archive] = "",
        mode: str = "r",
        target_protocol: Optional[str] = None,
        target_options: Optional[dict[str, Any]] = None,
        **options: Option,
    ) -> None:
        super().__init__(**{name: options.pop(name) for name in _OF_FSSPEC if name in options})
        self._require_reading(mode)
        if fo == "":
            raise ValueError('name the source, as in fo="data.lz4s" or "lz4sfs://member::data.lz4s"')
        if not isinstance(fo, Archive):
            fo = _open_source(fo, target_protocol, target_options, parse(options)._replace(in_parts=True))
            fo.native().describe(b"")  # An archive that cannot be listed fails here.
        self._archive = fo

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"storage_args": self.storage_args, "storage_options": self.storage_options}
        return _restored, (type(self), self._archive, state)

    def __dask_tokenize__(self) -> str:
        return self.ukey("")

    @staticmethod
    def _require_reading(mode: str) -> None:
        if mode not in ("r", "rb"):
            raise OSError(errno.EROFS, "lz4sfs is read-only: lz4sfs.pack writes files")

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(each) for each in path]
        return (path if isinstance(path, str) else os.fsdecode(path)).removeprefix("lz4sfs://").strip("/")

    def ukey(self, path: str) -> str:
        parts = (self._archive.origin.name, self._archive.version, self._strip_protocol(path))
        return hashlib.sha256(ascii(parts).encode()).hexdigest()

    def info(self, path: str, **kwargs: Any) -> Info:
        name = self._strip_protocol(path)
        return _info(name, *self._archive.native().describe(name)[1:])

    def modified(self, path: str) -> datetime.datetime:
        return datetime.datetime.fromtimestamp(self.info(path)["mtime"], datetime.timezone.utc)

    def exists(self, path: str, **kwargs: Any) -> bool:
        """Unlike fsspec's own, it does not take damage, or a server that is down, for absence."""
        try:
            self.info(path)
        except FileNotFoundError:
            return False
        return True

    def ls(self, path: str, detail: bool = _DETAIL_BY_DEFAULT, **kwargs: Any) -> Union[list[Info], list[str]]:
        folder = self._strip_protocol(path)
        prefix = folder + "/" if folder else ""
        try:
            entries = self._archive.native().list(folder)
            infos = [_info(prefix + os.fsdecode(entry[0]), *entry[1:]) for entry in entries]
        except NotADirectoryError:
            infos = [self.info(folder)]
        except OSError as error:
            if kwargs.get("in_walk") and error.errno != errno.ENOENT:
                raise _Unlisted(error) from None
            raise
        if detail:
            return infos
        return [str(info["name"]) for info in infos]

    def walk(self, path: str, *arguments: Any, **kwargs: Any) -> Iterator[Any]:
        """fsspec's own would leave out a folder that cannot be listed, without a word."""
        try:
            yield from super().walk(path, *arguments, **{**kwargs, "in_walk": "on_error" not in kwargs})
        except _Unlisted as unlisted:
            raise unlisted.args[0] from None

    def cat_file(self, path: str, start: Optional[int] = None, end: Optional[int] = None, **kwargs: Any) -> bytes:
        member = self._strip_protocol(path)
        return self._archive.native().read(member, start or 0, sys.maxsize if end is None else end)

    def _open(self, path: str, mode: str = "rb", **kwargs: Any) -> File:
        self._require_reading(mode)
        return open_member(self._archive, self._strip_protocol(path))

    def _refuse_change(self, *arguments: Any, **kwargs: Any) -> None:
        self._require_reading("w")

    mkdir = makedirs = rmdir = rm_file = _rm = cp_file = _refuse_change
