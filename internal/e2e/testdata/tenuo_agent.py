"""An agent that uses nothing but Tenuo: its warrant, its client and its enforcement."""

import os
import sys

from tenuo import PublicKey, SigningKey, Warrant, guard, key_scope, warrant_scope
from tenuo.approval import ApprovalRequired
from tenuo.cp_approval import build_control_plane_approval_request_v1, signed_approvals_from_response
from tenuo.cp_transport import submit_control_plane_approval_request_v1

issuer, holder = SigningKey.generate(), SigningKey.generate()
warrant = (
    Warrant.mint_builder()
    .tool("transfer")
    .holder(holder.public_key)
    .ttl(600)
    .approval_gates({"transfer": None})
    .required_approvers([PublicKey.from_bytes(bytes.fromhex(key)) for key in sys.argv[1:]])
    .min_approvals(2)
    .mint(issuer)
)


def ask(request):
    body = build_control_plane_approval_request_v1(request, request.holder_key)
    url = os.environ["SAYSO_URL"] + "/v1/tenuo/approvals/requests"
    reply = submit_control_plane_approval_request_v1(url, body, api_key=os.environ["SAYSO_TOKEN"])
    print("reply:", reply.status, reply.error)
    return signed_approvals_from_response(reply)


@guard(tool="transfer", trusted_roots=[issuer.public_key], approval_handler=ask)
def transfer(amount, to, tags):
    print("ran:", amount, to, tags)


with warrant_scope(warrant), key_scope(holder):
    try:
        transfer(amount=500.0, to="zoë", tags=["a", 1])
    except ApprovalRequired:
        print("stopped: no approval")
