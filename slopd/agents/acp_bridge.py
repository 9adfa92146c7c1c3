"""`python -m slopd.agents.acp_bridge AGENT...`: runs an ACP agent, and prints lines for acp.py.

It is a process of its own, so that the daemon needs neither asyncio nor the SDK.
"""
# ruff: noqa: E402

import asyncio
import gc
import json
import os
import signal
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, cast

gc.disable()  # importing makes no garbage

import pydantic
from pydantic._internal import _fields

# A turn needs few of the SDK's hundreds of models, and none of the descriptions in their source.
pydantic.BaseModel.model_config["defer_build"] = True
vars(_fields)["extract_docstrings_from_cls"] = lambda *_, **__: {}

import acp
from acp import schema
from acp.client import ClientSideConnection
from acp.connection import StreamDirection, StreamEvent

from slopd.agents import claude
from slopd.agents.protocol import as_object, as_text
from slopd.agents.reading import ASK_AGAIN, ASKING_AGAIN, read_message
from slopd.model.agent import Role, Trouble

gc.freeze()  # which also spares the exit a search through all of it
gc.enable()

AUTH_REQUIRED, NO_SUCH_METHOD = -32000, -32601
MAX_ANSWER = 150_000  # characters: as JSON, it must fit into one line of output
UNSHOWN = ("agent_thought_chunk", "user_message_chunk", "available_commands_update")
READING_TOOLS = ("read", "search", "think")
MAX_MESSAGE_BYTES = 64 * 2**20
CANCEL_GRACE_SECONDS = 2


class Stop(Exception):
    def __init__(self, reason: str, trouble: Trouble | None = None) -> None:
        super().__init__(reason)
        self.trouble = trouble


def emit(**fields: object) -> None:
    print(json.dumps(fields), flush=True)


class Turn:
    """The client's side of the protocol. It offers no files or terminals: the agent uses its own."""

    def __init__(self, environ: Mapping[str, str]) -> None:
        self.role = Role(environ["SLOPD_ROLE"])
        self.session = environ.get("SLOPD_SESSION")
        self.model = environ.get("SLOPD_MODEL")
        self.budget = environ.get("SLOPD_BUDGET_USD")
        self.prompted = False  # until then, updates are a loaded session's history
        self.message = ""
        self.tokens: Counter[str] = Counter()

    async def take(self, agent: ClientSideConnection, prompt: str) -> None:
        hello = await agent.initialize(protocol_version=acp.PROTOCOL_VERSION)
        session, offered = await self._open(agent, hello)
        self.session = session
        emit(session=session)
        await self._configure(agent, session, offered)
        self.prompted = True
        try:
            if not read_message(await self._ask(agent, session, prompt), self.role, prompt).fields:
                emit(log=ASKING_AGAIN)
                await self._ask(agent, session, ASK_AGAIN)
        finally:
            if self.tokens:
                emit(tokens=self.tokens)

    async def _ask(self, agent: ClientSideConnection, session: str, text: str) -> str:
        reply = await agent.prompt(
            session_id=session, prompt=[schema.TextContentBlock(type="text", text=text)]
        )
        answer = self._end_message()
        if usage := reply.usage:
            cached = usage.cached_read_tokens or 0
            read = usage.input_tokens + (usage.cached_write_tokens or 0) + cached
            self.tokens.update(
                input_tokens=read, cached_input_tokens=cached, output_tokens=usage.output_tokens
            )
        if reply.stop_reason != "end_turn":
            raise Stop(f"The agent stopped early: {reply.stop_reason}.")
        emit(answer=answer)
        return answer

    async def _open(
        self, agent: ClientSideConnection, hello: schema.InitializeResponse
    ) -> tuple[str, schema.NewSessionResponse | schema.LoadSessionResponse]:
        where: dict[str, Any] = {
            "cwd": os.getcwd(),
            "mcp_servers": [],
            "claudeCode": self._claude_extension(),
        }
        if self.session is None:
            created = await agent.new_session(**where)
            return created.session_id, created
        if not (hello.agent_capabilities and hello.agent_capabilities.load_session):
            raise Stop("This agent cannot resume a session.", Trouble.LOST_SESSION)
        try:
            return self.session, await agent.load_session(session_id=self.session, **where)
        except acp.RequestError as error:
            raise Stop(
                f"The session could not be resumed: {error}", _trouble(error) or Trouble.LOST_SESSION
            ) from error

    def _claude_extension(self) -> dict[str, Any]:
        """The limits of the `claude` adapter, for Claude's ACP adapter. Other agents ignore this."""
        options: dict[str, Any] = {
            "settingSources": ["user"],
            "strictMcpConfig": True,
            "promptSuggestions": False,
            "disallowedTools": claude.BARRED_TOOLS,
            "env": claude.switches(os.environ),
        }
        if not self.role.may_edit:
            options["tools"] = claude.READING_TOOLS
        if self.budget:
            options["maxBudgetUsd"] = float(self.budget)
        return {"options": options}

    async def _configure(
        self,
        agent: ClientSideConnection,
        session: str,
        offered: schema.NewSessionResponse | schema.LoadSessionResponse,
    ) -> None:
        # In other modes an agent may decide for itself what to allow, and not ask.
        if offered.modes and any(mode.id == "default" for mode in offered.modes.available_modes):
            await agent.set_session_mode(session_id=session, mode_id="default")
        if not self.model:
            return
        try:
            if option := next((o for o in offered.config_options or () if o.category == "model"), None):
                await agent.set_config_option(config_id=option.id, session_id=session, value=self.model)
            else:  # the older way, which Gemini CLI takes and the SDK has dropped
                await agent._conn.send_request(
                    "session/set_model", {"sessionId": session, "modelId": self.model}
                )
        except acp.RequestError as error:
            why = "offers no choice." if error.code == NO_SUCH_METHOD else f"said: {_words(error)}"
            raise Stop(
                f"The model `{self.model}` could not be chosen. Correct `model`, or remove it and name the "
                f"model in `command`, as with `--model`. The agent {why}",
                Trouble.REFUSED,
            ) from error

    async def request_permission(
        self, tool_call: schema.ToolCallUpdate, options: list[schema.PermissionOption], **_: Any
    ) -> schema.RequestPermissionResponse:
        # For some agents this is a call's only announcement.
        self._end_message()
        emit(
            update={
                "sessionUpdate": "tool_call",
                **tool_call.model_dump(mode="json", by_alias=True, exclude_none=True),
            }
        )
        allowed = self.role.may_edit or tool_call.kind in READING_TOOLS
        if not allowed:
            emit(log=f"slopd: this role may only read, so it is refused: {tool_call.title or 'a tool'}")
        # Never `always`, which the agent may store for other runs.
        for option in options:
            if option.kind == ("allow_once" if allowed else "reject_once"):
                chosen = schema.AllowedOutcome(outcome="selected", option_id=option.option_id)
                return schema.RequestPermissionResponse(outcome=chosen)
        return schema.RequestPermissionResponse(outcome=schema.DeniedOutcome(outcome="cancelled"))

    async def session_update(self, **_: Any) -> None:
        """Left to `observe`, which sees updates strictly in order with the replies around them."""

    def observe(self, event: StreamEvent) -> None:
        if event.direction is not StreamDirection.INCOMING or not self.prompted:
            return
        update = as_object(as_object(event.message.get("params")).get("update"))
        match update:
            case {"sessionUpdate": "agent_message_chunk", "content": {"text": str(text)}}:
                self.message = (self.message + text)[-MAX_ANSWER:]
            case {"sessionUpdate": kind} if kind not in UNSHOWN:
                if kind == "tool_call":
                    self._end_message()
                emit(update=update)

    def _end_message(self) -> str:
        """Only whole messages are printed: a secret could span two chunks."""
        message, self.message = self.message, ""
        if message:
            emit(message=message)
        return message


def _words(error: acp.RequestError) -> str:
    data = as_object(error.data)
    details = (as_text(detail) for detail in (error.data, data.get("details"), data.get("message")))
    return "\n".join(dict.fromkeys(filter(None, [str(error), *details])))


def _trouble(error: acp.RequestError) -> Trouble | None:
    if "maximum budget" in str(error):
        return Trouble.BUDGET
    # Some agents give the provider's HTTP status as the code. Gemini CLI gives 500 for whatever has none.
    status = f"status {error.code} " if 400 < error.code < 500 else ""
    known = claude.trouble_of(as_text(as_object(error.data).get("errorKind")), status + _words(error))
    return known or (Trouble.LOGIN if error.code == AUTH_REQUIRED else None)


async def _relay(diagnostics: asyncio.StreamReader) -> None:
    """Marks the agent's own diagnostics, so that none can pass for a line of the protocol."""
    async for line in diagnostics:
        print(f"agent: {as_text(line.decode(errors='replace'))}", flush=True)


async def run(command: Sequence[str], turn: Turn, prompt: str) -> None:
    stopping = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopping.set)
    async with acp.spawn_agent_process(
        cast(acp.Client, turn),
        *command,
        env=os.environ,
        transport_kwargs={"limit": MAX_MESSAGE_BYTES},
        observers=[turn.observe],
    ) as (agent, process):
        assert process.stderr is not None
        relay = asyncio.create_task(_relay(process.stderr))
        work = asyncio.create_task(turn.take(agent, prompt))
        await asyncio.wait([work, asyncio.create_task(stopping.wait())], return_when=asyncio.FIRST_COMPLETED)
        if not work.done() and turn.session:
            with suppress(ConnectionError):
                await agent.cancel(session_id=turn.session)
            await asyncio.wait([work], timeout=CANCEL_GRACE_SECONDS)
        work.cancel()
    await asyncio.wait([relay], timeout=CANCEL_GRACE_SECONDS)
    with suppress(asyncio.CancelledError):
        await work
    if stopping.is_set():
        raise Stop("The agent was stopped.")


def main() -> int:
    prompt = sys.stdin.buffer.read().decode(errors="replace")
    try:
        asyncio.run(run(sys.argv[1:], Turn(os.environ), prompt))
    except Stop as stop:
        emit(failure=str(stop), trouble=stop.trouble)
    except acp.RequestError as error:
        emit(failure=_words(error), trouble=_trouble(error))
    except (OSError, ValueError) as error:
        # As plain output, so that the report also holds what the agent said on its way out.
        print(f"Could not talk to {sys.argv[1]} as an ACP agent: {error}")
    else:
        return 0
    return 1


if __name__ == "__main__":
    sys.exit(main())
