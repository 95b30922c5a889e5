"""The fsspec filesystem "lz4sfs", which is used as fsspec's own "zip" is."""

import contextlib
import datetime
import errno
import hashlib
import inspect
import os
import shutil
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
# An older fsspec would copy "a" and "b" into "out" as "outa" and "outb".
_GET_DROPS_SLASH: bool = fsspec.utils.other_paths(["a", "b"], "out") == ["outa", "outb"]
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


@contextlib.contextmanager
def _whole_or_not(path: Union[str, "os.PathLike[str]"]) -> Iterator[str]:
    """Names a file to write, which takes the place of `path` if all goes well."""
    target = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(target), f".{os.urandom(8).hex()}.partial")
    try:
        yield draft
        with contextlib.suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(draft)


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
        if isinstance(fo, (list, tuple)):
            raise TypeError('a filesystem has one source: pack their folder, and use "lz4sfs://*.csv::folder.lz4s"')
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

    def _type_of(self, path: str) -> Optional[str]:
        """fsspec's own tests would take damage, or a server that is down, for absence."""
        try:
            return str(self.info(path)["type"])
        except (FileNotFoundError, NotADirectoryError):
            return None

    def exists(self, path: str, **kwargs: Any) -> bool:
        return self._type_of(path) not in (None, "link")

    def lexists(self, path: str, **kwargs: Any) -> bool:
        return self._type_of(path) is not None

    def isfile(self, path: str) -> bool:
        return self._type_of(path) == "file"

    def isdir(self, path: str) -> bool:
        return self._type_of(path) == "directory"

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

    def get(self, rpath: Any, lpath: Any, recursive: bool = False, *arguments: Any, **kwargs: Any) -> None:
        """Links that lead to no file are copied as links. They come last, so that nothing is written through one."""
        if _GET_DROPS_SLASH and not isinstance(lpath, list):
            paths = self.expand_path(rpath, recursive=recursive)
            if len(paths) > 1 and not fsspec.utils.common_prefix(paths):
                lpath = [os.path.join(os.path.expanduser(lpath), path) for path in paths]
        links: dict[str, str] = {}
        super().get(rpath, lpath, recursive, *arguments, **kwargs, links=links)
        for local, destination in links.items():
            if not os.path.lexists(local):
                os.symlink(destination, local)

    def get_file(self, rpath: str, lpath: Any, *arguments: Any, **kwargs: Any) -> None:
        links = kwargs.pop("links", None)
        info = self.info(rpath)
        if not isinstance(lpath, (str, os.PathLike)) or info["type"] == "directory" and not info["islink"]:
            super().get_file(rpath, lpath, *arguments, **kwargs)
            return
        os.makedirs(os.path.dirname(lpath) or ".", exist_ok=True)
        if links is not None and info["islink"] and info["type"] != "file":
            links[lpath] = info["destination"]
        elif info["type"] == "directory" or os.path.exists(lpath) and not os.path.isfile(lpath):
            super().get_file(rpath, lpath, *arguments, **kwargs)
        else:
            with _whole_or_not(lpath) as draft:
                super().get_file(rpath, draft, *arguments, **kwargs)

    def close(self) -> None:
        """As for zip. The source closes by itself, once nothing uses it."""

    def _open(self, path: str, mode: str = "rb", **kwargs: Any) -> File:
        self._require_reading(mode)
        return open_member(self._archive, self._strip_protocol(path))

    def _refuse_change(self, *arguments: Any, **kwargs: Any) -> None:
        self._require_reading("w")

    mkdir = makedirs = rmdir = rm_file = _rm = cp_file = _refuse_change
