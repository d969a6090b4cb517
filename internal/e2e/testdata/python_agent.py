"""Plays one scene with the Python client, and prints what came of it."""

import asyncio
import json
import signal
import sys

import sayso
from sayso.bundle import request_hash


class Bank:
    @sayso.gated(location="prod")
    def transfer(self, amount, to="acme"):
        print("ran:", repr(amount), to)


@sayso.gated
async def notify(text):
    print("ran:", text)


def hashes():
    for call in map(json.loads, sys.stdin.buffer):
        print(request_hash(call["warrant_id"], call["tool"], call["args"], bytes.fromhex(call["holder"])).hex())


async def gives_up():
    task = asyncio.create_task(notify("never"))
    await asyncio.to_thread(sys.stdin.readline)
    task.cancel()
    await task


def times_out():
    def alarm(*_):
        raise TimeoutError

    signal.signal(signal.SIGALRM, alarm)
    Bank().transfer(1)


scenes = {
    "times-out": times_out,
    "plain": lambda: Bank().transfer(500.0),
    "async": lambda: asyncio.run(notify("zoë")),
    "gives-up": lambda: asyncio.run(gives_up()),
    "brief": lambda: sayso.Client().approve("t", {}, timeout=1),
    "not-json": lambda: sayso.Client().approve("t", {"a": {1: 2}}),
    "hashes": hashes,
}
try:
    scenes[sys.argv[1]]()
except (sayso.SaysoError, TypeError, TimeoutError, KeyboardInterrupt, asyncio.CancelledError) as no:
    print(f"{type(no).__name__}: {no}")
