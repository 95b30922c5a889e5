"""Open sources that outlive a fork or a pickle, and what a process keeps of them."""

import errno
import os
import threading
import weakref
from collections.abc import Hashable
from pathlib import PurePath
from typing import Any, Optional, cast

from . import _native
from ._options import Options, PathLike
from ._origins import Location, Origin, Source, origin_of

# So many sources stay open after their last use, so that reading member after member opens nothing anew.
_MOST_KEPT = 8


class _Process:
    """What the child of a fork cannot use."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.workspaces: weakref.WeakValueDictionary[Options, _native.Workspace] = weakref.WeakValueDictionary()
        self.kept: dict[Hashable, Archive] = {}

    def workspace(self, name: bytes, options: Options) -> _native.Workspace:
        with self.lock:
            workspace = self.workspaces.get(options)
            if workspace is None:
                workspace = self.workspaces[options] = _native.Workspace(name, *options)
            return workspace

    def keep(self, key: Hashable, archive: "Archive") -> None:
        with self.lock:
            self.kept[key] = archive
            if len(self.kept) > _MOST_KEPT:
                del self.kept[next(iter(self.kept))]


_process = _Process()


def _start_afresh() -> None:
    global _process
    _process = _Process()


os.register_at_fork(after_in_child=_start_afresh)


def clear_cache() -> None:
    """Closes the sources that were kept open after their last use."""
    with _process.lock:
        _process.kept.clear()


class Archive:
    """One version of a source. In another process it opens again at its first use, and refuses any other version."""

    def __init__(self, origin: Origin, options: Options, version: Optional[str] = None) -> None:
        self.origin = origin
        self.version = version
        self._options = options
        self._opened: Optional[_native.Opened] = None
        self._process: Optional[_Process] = None

    def native(self) -> _native.Opened:
        if self._process is _process and self._opened is not None:
            return self._opened
        workspace = _process.workspace(self.origin.name, self._options)
        opened = self.origin.open(workspace, self._opened)
        if self.version not in (None, opened.version):
            name = os.fsdecode(self.origin.name).partition("?")[0].rpartition("/")[2]
            raise OSError(errno.ESTALE, "it has changed since it was first opened", name)
        self.version, self._workspace, self._opened = opened.version, workspace, opened
        self._process = _process
        return opened

    def is_outdated(self) -> bool:
        """True if it is a local file that is open, and its path no longer leads to just that."""
        name = self.origin.name
        return self._opened is not None and name.startswith(b"/") and not self.native().is_at(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.origin, self._options, self.version)


def _unpickled(origin: Origin, options: Options, version: str) -> Archive:
    """A worker gets the same source with task after task."""
    if not isinstance(origin, Location):
        return Archive(origin, options, version)
    archive = _process.kept.get((origin, options, version))
    if archive is None or archive.is_outdated():
        archive = Archive(origin, options, version)
        _process.keep((origin, options, version), archive)
    return archive


def kept_archive(source: object, options: Options) -> Optional[Archive]:
    """What that path led to when it was last opened."""
    return _process.kept.get((source, options)) if isinstance(source, (str, bytes, PurePath)) else None


def open_archive(source: Source, options: Options) -> Archive:
    """The source as it is now."""
    is_path = isinstance(source, (str, bytes, PurePath))
    archive = kept_archive(source, options)
    if archive is None or not archive.native().is_at(cast(PathLike, source)):
        archive = Archive(origin_of(source), options)
        if archive.native().steady and is_path:
            _process.keep((source, options), archive)
    return archive
