"""Trying a read in a child process first, where damaged bytes can crash or hang the library that does it."""

import faulthandler
import io
import os
import signal
from collections.abc import Callable
from typing import BinaryIO, TypeVar

T = TypeVar("T")

_PATIENCE_S = 3


def rehearsed(read: Callable[[], T], stream: BinaryIO) -> T:
    """The result of a small `read` from `stream`. Without fork, as on Windows, it just reads."""
    if hasattr(os, "fork"):
        descriptor = None if isinstance(stream, io.BytesIO) else stream.fileno()
        position = 0 if descriptor is None else os.lseek(descriptor, 0, os.SEEK_CUR)
        if (child := os.fork()) == 0:
            try:
                faulthandler.disable()
                signal.signal(signal.SIGVTALRM, signal.SIG_DFL)
                signal.setitimer(signal.ITIMER_VIRTUAL, _PATIENCE_S)  # processor time: a slow disk is no hang
                read()
            finally:
                os._exit(0)
        _, status = os.waitpid(child, 0)
        if descriptor is not None:
            os.lseek(descriptor, position, os.SEEK_SET)  # the child shared it, and moved it
        if status:
            raise ValueError("a text in it cannot be read")
    return read()
