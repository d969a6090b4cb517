"""Prints Tenuo's hash of each call on standard input."""

import json
import sys

from tenuo import PublicKey
from tenuo_core import py_compute_request_hash

for line in sys.stdin.buffer:
    call = json.loads(line)
    holder = PublicKey.from_bytes(bytes.fromhex(call["holder"])) if call["holder"] else None
    print(bytes(py_compute_request_hash(call["warrant_id"], call["tool"], call["args"], holder)).hex())
