"""Slow work is shown on a terminal, and Ctrl-C ends it."""

import os
import signal
import subprocess
import sys

import pytest

from unequal.cli.progress import status
from unequal.model.progress import Task, doing, listening, tracked

pty = pytest.importorskip("pty")

# A command that goes on, a step at a time, whenever it is sent a line.
PROGRAM = """
import signal, sys, threading
from unequal.cli import app, commands, progress
from unequal.model.errors import warn
from unequal.model.progress import doing, tracked

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job may ignore it
progress.DELAY = 0

@app.app.command()
@commands.command()
def slow(how: str):
    with doing("Waiting"):
        if how == "deaf":  # as in a long call of a library, Python never raises
            signal.signal(signal.SIGINT, lambda *_: None)
        if how == "thread":
            threading.Thread(target=threading.Event().wait).start()
        sys.stdin.readline()
    for step in tracked(range(4), "Counting"):
        if step == 1:
            sys.stdin.readline()
            warn("Take care.")
        if step == 3:
            sys.stdin.readline()
    print("The result.")

app.main()
"""


class Terminal:
    def __init__(self, how):
        self.fd, other = pty.openpty()
        self.process = subprocess.Popen(
            [sys.executable, "-c", PROGRAM, "slow", how],
            stdin=subprocess.PIPE,
            stdout=other,
            stderr=other,
        )
        os.close(other)
        self.seen = ""

    def read(self, until=None):
        while until is None or until not in self.seen:
            try:
                more = os.read(self.fd, 4096)
            except OSError:
                more = b""
            if not more:
                assert until is None, self.seen
                return
            self.seen += more.decode()

    def step(self):
        self.process.stdin.write(b"\n")
        self.process.stdin.flush()

    def end(self):
        """Give the exit status, and the lines that are left on the screen."""
        with self.process:
            self.read()
        os.close(self.fd)
        lines = []
        for line in self.seen.split("\n"):
            shown = ""
            for text in line.split("\r"):
                shown = text + shown[len(text) :]
            lines.append(shown.rstrip())
        return self.process.returncode, lines


def test_progress_is_shown_and_leaves_only_warnings_and_results():
    terminal = Terminal("plain")
    for expected in ("Waiting / 0:", "Counting [######------------------] 25%", "] 75%"):
        terminal.read(expected)
        terminal.step()
    assert terminal.end() == (0, ["warning: Take care.", "The result.", ""])


@pytest.mark.slow
@pytest.mark.parametrize("how", ["deaf", "thread"])
def test_ctrl_c_ends_a_command_with_one_line(how):
    terminal = Terminal(how)
    terminal.read("Waiting / 0:")
    terminal.process.send_signal(signal.SIGINT)
    assert terminal.end() == (130, ["Interrupted.", ""])


def test_without_a_listener_the_items_are_given_as_they_are():
    items = [1, 2]
    assert tracked(items, "Counting") is items


def test_tasks_are_listed_while_they_last():
    with listening() as tasks:
        with doing("Outer"):
            seen = [[(t.what, t.share) for t in tasks] for _ in tracked(iter("ab"), "Inner", 2)]
        assert seen == [[("Outer", None), ("Inner", share)] for share in (0, 0.5)]
        for _ in tracked("ab", "Left early"):
            break
        assert not tasks


def test_the_outermost_share_is_shown_or_else_the_innermost_task():
    assert status([Task("A"), Task("B")], 61.9, "|") == "B | 1:01"
    assert status([Task("A"), Task("B", 0.5), Task("C", 0.1)], 2, "|").startswith("B [####")
