"""The exceptions that the extension raises."""

import errno
import os


class UsageError(OSError, ValueError):
    """An argument or option makes no sense."""


def error_for(code: int, message: str, name: bytes) -> OSError:
    """OSError picks its subclass by the code."""
    return (UsageError if code == errno.EINVAL else OSError)(code, message, os.fsdecode(name))
