"""From keyword arguments to the options of the command line."""

import os
from collections.abc import Collection, Mapping
from typing import NamedTuple, Optional, Union

from . import _native

PathLike = Union[str, bytes, "os.PathLike[str]", "os.PathLike[bytes]"]
Value = Union[None, bool, int, float, PathLike]
Option = Union[Value, Collection[Value]]

_PATH_OPTIONS = frozenset(name.replace("-", "_") for name in _native.path_options())


class Options(NamedTuple):
    settings: tuple[bytes, ...] = ()
    password: Optional[bytes] = None
    # The reader wants parts of a file, so little is fetched ahead.
    in_parts: bool = False


_DEFAULTS = Options()


def encoded(text: PathLike) -> bytes:
    raw = os.fsencode(text)
    if b"\0" in raw:
        raise ValueError("embedded null byte")
    return raw


def with_home(path: bytes) -> bytes:
    return os.path.expanduser(path) if path.startswith(b"~/") else path


def absolute(path: bytes) -> bytes:
    """Another process may have another working folder. Unlike abspath, this keeps what ".." means after a link."""
    return path if path.startswith(b"/") else os.path.join(os.getcwdb(), path)


def _setting(name: str, value: Union[int, float, PathLike]) -> bytes:
    if value is True:
        return encoded(name)
    text = encoded(str(value) if isinstance(value, (int, float)) else value)
    return encoded(name) + b"=" + (absolute(os.path.expanduser(text)) if name in _PATH_OPTIONS else text)


def parse(given: Mapping[str, Option]) -> Options:
    if not given:
        return _DEFAULTS
    settings: list[bytes] = []
    password = None
    for name, option in sorted(given.items()):
        values = option if isinstance(option, Collection) and not isinstance(option, (str, bytes)) else [option]
        for value in values:
            if value is None or value is False:
                continue
            if name != "password":
                settings.append(_setting(name, value))
            elif isinstance(value, (str, bytes)):
                password = encoded(value)
            else:
                raise TypeError("a password is a str or bytes")
    return Options(tuple(settings), password)
