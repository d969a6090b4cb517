"""Runs `sayso init` in a terminal, and types each argument at a hidden prompt."""

import os
import pty
import select
import subprocess
import sys
import termios

person, terminal = pty.openpty()


def echoing():
    return bool(termios.tcgetattr(terminal)[3] & termios.ECHO)


def watch():
    return os.read(person, 4096) if select.select([person], [], [], 0.01)[0] else b""


init = subprocess.Popen(["sayso", "init"], stdin=terminal, stdout=terminal, stderr=terminal)
screen = b""
for asked, keys in enumerate(sys.argv[1:], 1):
    while init.poll() is None and (screen.count(b"): ") < asked or echoing()):
        screen += watch()
    os.write(person, keys.encode())
try:
    init.wait(10)
finally:
    init.kill()
print((screen + b"".join(iter(watch, b""))).decode(), f"exit {init.returncode}, echo {echoing()}")
