"""The request hash and the receipt, in Tenuo's format."""

import base64
import hashlib
import math
import time
from typing import Any

import cbor2
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from .errors import Expired, Unverified

_PREFIX = b"tenuo-warrant-v1tenuo-approval-v1\x01"
_TOLERANCE = 30
_MODES = ("once", "always", "override", "policy", "review")
_ARRAY, _MAP = 4 << 5, 5 << 5


def request_hash(warrant_id: str, tool: str, args: dict[str, Any], holder: bytes = b"") -> bytes:
    """Return the hash that an approval of this call signs."""
    return hashlib.sha256(cbor2.dumps([warrant_id, tool, _encode(args), holder])).digest()


def _encode(value: object, depth: int = 32) -> bytes:
    """Walk containers by hand, since keys sort by their bytes and not as CBOR would have them."""
    if isinstance(value, dict | list | tuple) and depth == 0:
        raise ValueError("the arguments nest deeper than 32 levels; flatten them")
    if isinstance(value, dict):
        if not all(isinstance(key, str) for key in value):
            raise TypeError("an object in the arguments has a key that is not a string")
        return _head(_MAP, len(value)) + b"".join(_encode(key) + _encode(value[key], depth - 1) for key in sorted(value))
    if isinstance(value, list | tuple):
        return _head(_ARRAY, len(value)) + b"".join(_encode(item, depth - 1) for item in value)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{value} has no JSON form; pass it as a string")
    if value is None or isinstance(value, str | int | float):
        return cbor2.dumps(value, canonical=True)
    raise TypeError(f"a {type(value).__name__} is not a JSON value; pass it as a string, a number, a list or a dict")


def _head(major: int, length: int) -> bytes:
    head = cbor2.dumps(length)
    return bytes([head[0] | major]) + head[1:]


def verify(key: Ed25519PublicKey, ask: dict[str, Any], reply: dict[str, Any]) -> tuple[str, bool]:
    """Check that a reply approves ask, or people's edit of it. Return the mode, and whether it was edited."""
    try:
        return _verify(key, ask, reply)
    except InvalidSignature:
        raise Unverified("the receipt is not signed by the pinned key; check SAYSO_SERVICE_KEY") from None
    except (AttributeError, LookupError, TypeError, ValueError, cbor2.CBORError) as fault:
        raise Unverified("the bundle is malformed") from fault


def _verify(key: Ed25519PublicKey, ask: dict[str, Any], reply: dict[str, Any]) -> tuple[str, bool]:
    bundle = reply["bundle"]
    envelope = cbor2.loads(base64.urlsafe_b64decode(bundle["receipt"] + "=="))
    key.verify(envelope["signature"][1], _PREFIX + envelope["payload"])
    signed = cbor2.loads(envelope["payload"])
    extensions = {name: bytes(value).decode() for name, value in signed["extensions"].items()}

    warrant, holder = ask.get("warrant_id") or bundle["warrant_id"], bytes.fromhex(ask.get("holder") or "")
    asked, approved = (request_hash(warrant, ask["tool"], args, holder) for args in (ask["args"], reply["args"]))
    checks = {
        "has an unknown version": bundle["version"] == envelope["approval_version"] == signed["version"] == 1,
        "is for a foreign warrant": bool(ask.get("warrant_id")) or warrant.startswith("agent:"),
        "is for another call": bytes(signed["request_hash"]) == approved,
        "is not for an edit of this call": approved == asked
        or (ask.get("allow_edit") is not False and extensions.get("edited_from") == asked.hex()),
        "is for another request": extensions.get("request_id") == reply["id"] == bundle["request_id"],
        "is for another location": extensions.get("location", "") == (ask.get("location") or ""),
        "has an unknown role or mode": extensions.get("role") == "receipt" and extensions.get("mode") in _MODES,
        "is dated in the future": signed["approved_at"] <= time.time() + _TOLERANCE,
    }
    for fault, holds in checks.items():
        if not holds:
            raise Unverified(f"the receipt {fault}")
    if signed["expires_at"] < time.time() - _TOLERANCE:
        raise Expired("expired", "the approval ran out before it was used", reply["id"])
    return extensions["mode"], approved != asked
