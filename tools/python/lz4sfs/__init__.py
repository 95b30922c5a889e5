"""Reads compressed files, images and archives at any offset, from a disk or a server, without a mount.

Keyword arguments are the options that all commands of lz4sfs have for reading, and for pack also those of
`lz4sfs pack`: cache_size="1G" is --cache-size 1G, dense=True is --dense, and a list repeats an option.
There is also password="...".

With fsspec, the protocol "lz4sfs" gives a filesystem: see lz4sfs.filesystem.
"""

import json as _json
import os as _os
from typing import Any, Optional

from . import _native
from ._archive import clear_cache, open_archive as _open_archive
from ._errors import UsageError
from ._file import File, open_file as _open_file
from ._options import Option, PathLike, encoded as _encoded, parse as _parse, with_home as _with_home
from ._origins import Source

__all__ = ["File", "UsageError", "clear_cache", "json", "open", "pack"]
__version__: str = _native.version


def open(source: Source, member: Optional[PathLike] = None, **options: Option) -> File:
    """Opens what `source` decodes to, or one `member` of an image or archive, as a seekable binary file.

    `source` is a path, a URL, or a binary file that can seek.
    """
    return _open_file(source, member, _parse(options))


def json(source: Source, pointer: str = "", *, member: Optional[PathLike] = None, **options: Option) -> Any:
    """Returns the value at a JSON Pointer such as "/users/0/name", and decodes little else.

    JSON Lines counts as a list of its records. A pointer that leads nowhere raises FileNotFoundError.
    """
    opened = _open_archive(source, _parse(options)).native()
    return _json.loads(opened.json(member, pointer.encode("utf-8", "surrogatepass")))


def pack(source: PathLike, output: Optional[PathLike] = None, **options: Option) -> str:
    """Packs a file or a folder as `lz4sfs pack` does, and returns the output's path."""
    settings, password, _ = _parse(options)
    target = None if output is None else _with_home(_encoded(output))
    return _os.fsdecode(_native.pack(_with_home(_encoded(source)), target, settings, password))
