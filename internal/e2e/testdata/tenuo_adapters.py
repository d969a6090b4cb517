"""Runs one gated call through one of Tenuo's adapters and the framework's own executor, with no model.

Usage: tenuo_adapters.py ADAPTER APPROVER_KEY...
"""

import asyncio
import json
import sys

import tenuo
from sayso.tenuo import async_handler, handler

issuer, holder = tenuo.SigningKey.generate(), tenuo.SigningKey.generate()
roots = [issuer.public_key]
tenuo.configure(trusted_roots=roots)
warrant = (
    tenuo.Warrant.mint_builder()
    .tool("transfer")
    .holder(holder.public_key)
    .ttl(600)
    .approval_gates({"transfer": None})
    .required_approvers([tenuo.PublicKey.from_bytes(bytes.fromhex(key)) for key in sys.argv[2:]])
    .min_approvals(2)
    .mint(issuer)
)
ARGS = {"amount": 500, "to": "acme"}
CALL = {"name": "transfer", "args": ARGS, "id": "call_1", "type": "tool_call"}


def transfer(amount: int, to: str) -> str:
    """Move money."""
    print("ran:", amount, to)
    return "done"


def built(builder):
    return (
        builder.allow("transfer", amount=tenuo.Wildcard(), to=tenuo.Wildcard()).with_warrant(warrant, holder).on_approval(handler()).build()
    )


def guard(timeout=None):
    with tenuo.warrant_scope(warrant), tenuo.key_scope(holder):
        return tenuo.guard(tool="transfer", approval_handler=handler(timeout=timeout))(transfer)(**ARGS)


def guard_briefly():
    return guard(timeout=0.5)


async def guard_async():
    @tenuo.guard(tool="transfer", approval_handler=async_handler())
    async def later(amount, to):
        return transfer(amount, to)

    with tenuo.warrant_scope(warrant), tenuo.key_scope(holder):
        return await later(**ARGS)


def langchain():
    from langchain_core.tools import tool
    from tenuo.langchain import guard

    return guard([tool(transfer)], warrant.bind(holder, trusted_roots=roots), approval_handler=handler())[0].invoke(ARGS)


async def langgraph():
    from langchain_core.messages import AIMessage
    from langchain_core.tools import tool
    from langgraph.graph import MessagesState, StateGraph
    from tenuo.langgraph import TenuoToolNode

    class State(MessagesState):
        warrant: tenuo.Warrant

    tenuo.KeyRegistry.get_instance().register("default", holder)
    graph = StateGraph(State).add_node("tools", TenuoToolNode([tool(transfer)], trusted_roots=roots, approval_handler=async_handler()))
    state = await graph.set_entry_point("tools").compile().ainvoke({"messages": [AIMessage("", tool_calls=[CALL])], "warrant": warrant})
    return state["messages"][-1].content


def crewai():
    from crewai.agents.parser import AgentAction
    from crewai.tools import tool
    from crewai.utilities.i18n import I18N
    from crewai.utilities.tool_utils import execute_tool_and_check_finality
    from tenuo.crewai import GuardBuilder

    built(GuardBuilder()).register()
    action = AgentAction(thought="", tool="transfer", tool_input=json.dumps(ARGS), text="")
    return execute_tool_and_check_finality(action, [tool("transfer")(transfer).to_structured_tool()], I18N()).result


async def autogen():
    from autogen_core import CancellationToken
    from autogen_core.tools import FunctionTool
    from tenuo.autogen import GuardBuilder

    return await FunctionTool(built(GuardBuilder()).guard_tool(transfer), "Move money").run_json(ARGS, CancellationToken())


def openai():
    import httpx
    from openai import OpenAI
    from tenuo.openai import GuardBuilder

    call = {"id": "call_1", "type": "function", "function": {"name": "transfer", "arguments": json.dumps(ARGS)}}
    answer = {"choices": [{"index": 0, "finish_reason": "tool_calls", "message": {"role": "assistant", "tool_calls": [call]}}]}
    canned = httpx.Client(transport=httpx.MockTransport(lambda _: httpx.Response(200, json=answer)))
    client = built(GuardBuilder(OpenAI(api_key="none", base_url="http://127.0.0.1", http_client=canned)))
    reply = client.chat.completions.create(model="none", messages=[])
    return [transfer(**json.loads(each.function.arguments)) for each in reply.choices[0].message.tool_calls or []]


async def google_adk():
    from google.adk.agents import LlmAgent
    from google.adk.models import BaseLlm, LlmResponse
    from google.adk.runners import InMemoryRunner
    from google.genai.types import Content, Part
    from tenuo.google_adk import GuardBuilder

    script = [Part.from_function_call(name="transfer", args=ARGS), Part(text="over")]

    class Scripted(BaseLlm):
        async def generate_content_async(self, llm_request, stream=False):
            yield LlmResponse(content=Content(role="model", parts=[script.pop(0)]))

    callback = built(GuardBuilder().with_trusted_roots(roots)).before_tool
    agent = LlmAgent(name="agent", model=Scripted(model="none"), tools=[transfer], before_tool_callback=callback)
    events = await InMemoryRunner(agent).run_debug("go", quiet=True)
    return [answer.response for event in events for answer in event.get_function_responses()]


try:
    result = globals()[sys.argv[1]]()
    print("result:", asyncio.run(result) if asyncio.iscoroutine(result) else result)
except Exception as no:  # noqa: BLE001 - each adapter refuses with its own type
    print(f"stopped: {type(no).__name__}: {no}")
