"""Stopping promptly on Ctrl-C.

Python raises KeyboardInterrupt only between its own steps, so not during a long call of polars or
numpy, nor while it waits for input or for a thread. The signal therefore also wakes a thread, which
ends the process if it has not ended by itself in a moment.
"""

import os
import signal
import socket
import sys
import threading
import time

STATUS = 130
#: The seconds that a command has to end by itself, as by saving a study's checkpoint.
_GRACE = 0.5
_SAID = threading.Event()


def say_so() -> None:
    """Say that the command was interrupted."""
    _SAID.set()
    sys.stderr.write("Interrupted.\n")
    sys.stderr.flush()


def watch() -> None:
    """Start the thread. This is for a process that only runs a command."""
    ends = socket.socketpair()
    ends[1].setblocking(False)
    signal.set_wakeup_fd(ends[1].fileno(), warn_on_full_buffer=False)
    threading.Thread(target=_end_on_interrupt, args=ends, daemon=True).start()


def _end_on_interrupt(signals: socket.socket, _kept_open: socket.socket) -> None:
    while signal.SIGINT not in signals.recv(64):
        pass
    time.sleep(_GRACE)
    from unequal.tables.atomic import WRITING

    with WRITING:
        try:
            if not _SAID.is_set():
                say_so()
        finally:
            os._exit(STATUS)
