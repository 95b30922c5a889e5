"""The exceptions that the extension raises."""

import errno
import os

_KEYWORDS = {
    "; --force overwrites": "; force=True overwrites",
    "with --password-file FILE": "with password= or password_file=",
    "with --dict FILE": "with dict=",
    "(--keep-going packs": "(keep_going=True packs",
}


class UsageError(OSError, ValueError):
    """An argument or option makes no sense."""


def error_for(code: int, message: str, name: bytes) -> OSError:
    """OSError picks its subclass by the code."""
    for flag, keyword in _KEYWORDS.items():
        message = message.replace(flag, keyword)
    return (UsageError if code == errno.EINVAL else OSError)(code, message, os.fsdecode(name))
