"""Runs `sayso init` in a terminal. Arguments are pairs: text to wait for, and keys to press then."""

import os
import pty
import select
import subprocess
import sys
import termios

person, terminal = pty.openpty()


def watch():
    return os.read(person, 4096) if select.select([person], [], [], 0.01)[0] else b""


init = subprocess.Popen(["sayso", "init"], stdin=terminal, stdout=terminal, stderr=terminal)
screen = b""
try:
    for cue, keys in zip(sys.argv[1::2], sys.argv[2::2]):
        if cue == "-":  # the test gives this cue
            input()
        while cue != "-" and init.poll() is None and cue.encode() not in screen:
            screen += watch()
        os.write(person, keys.encode())
    while init.poll() is None:
        screen += watch()
finally:
    init.kill()
echo = bool(termios.tcgetattr(terminal)[3] & termios.ECHO)
print((screen + b"".join(iter(watch, b""))).decode(), f"exit {init.returncode}, echo {echo}")
