"""Ends a process that hangs on its way out, and shows where its threads were."""

import ctypes
import faulthandler
import os
import sys
import threading
from contextlib import suppress

_CLOCK_MONOTONIC, _SIGEV_THREAD = 1, 2


class _SignalEvent(ctypes.Structure):
    _fields_ = (
        ("value", ctypes.c_void_p),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("rest", ctypes.c_void_p * 16),
    )


def dump_stacks_after(seconds: float) -> None:
    with suppress(OSError, ValueError):  # Standard error may be closed.
        faulthandler.dump_traceback_later(seconds)


def exit_after(seconds: int, status: int, expected: bool = False) -> None:
    """Unless the process has ended by then, end it; and dump its stacks, if that is unexpected.

    rclpy may hang while it holds the GIL, so a timer of the C library calls `_exit` itself.
    """
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    dump_stacks_after((2.0 if expected else 0.8) * seconds)
    with suppress(OSError):
        library, timer = ctypes.CDLL("librt.so.1"), ctypes.c_void_p()
        end = ctypes.cast(library["_exit"], ctypes.c_void_p)
        event = _SignalEvent(status, 0, _SIGEV_THREAD, end)
        if not library.timer_create(_CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)):
            library.timer_settime(timer, 0, (ctypes.c_long * 4)(0, 0, seconds, 0), None)
            return
    fallback = threading.Timer(seconds, os._exit, [status])
    fallback.daemon = True
    fallback.start()
