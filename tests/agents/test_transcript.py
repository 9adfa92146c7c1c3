"""What a person reads of a run."""

import json

from slopd.agents.adapters import adapter_for
from slopd.agents.protocol import redacted_line
from slopd.agents.transcript import RUN, ToolResult, ToolUse, Transcript, Words
from slopd.model.agent import AgentCall, Role
from slopd.model.redact import Redactor

SECRET = "very/secret-value"


def redactor():
    redact = Redactor()
    redact.learn([SECRET])
    return redact


def lines_of(*entries):
    transcript = Transcript("/tree", redactor())
    return [line for entry in entries for line in transcript.lines(entry)]


def test_commands_that_ran_side_by_side_each_get_their_own_result():
    lines = lines_of(
        ToolUse("a", RUN, "make"),
        ToolUse("b", "read", "/tree/a.py"),
        ToolResult("b", "the whole file"),
        ToolResult("a", "10%\r100%\r\n\nno", True, 2),
        ToolUse("c", "edit", "/elsewhere"),
        ToolResult("c", "Not allowed", True),
    )

    assert lines == [
        *("$ make", "> read a.py", "$ make  (continued)", "  | 100%", "  |", "  | no", "  [exit code 2]"),
        *("> edit /elsewhere", "  | Not allowed", "  [failed]"),
    ]


def test_what_is_long_is_cut_with_a_mark_and_never_through_a_secret():
    output = "\n".join([f"{'x' * 290}{SECRET}", *map(str, range(1000))])
    lines = lines_of(
        ToolUse("a", RUN, "seq"), ToolResult("a", output), Words("y" * 19_990 + SECRET + "z" * 500)
    )

    assert lines[5:8] == ["  | 3", "  | [981 lines left out]", "  | 985"] and len(lines) == 24
    assert lines[-1].endswith("[redacted] [500 characters left out]") and "very" not in "".join(lines)


def test_a_command_or_a_path_is_redacted_and_no_line_or_list_of_open_calls_grows_without_end():
    unanswered = [ToolUse(str(number), RUN, "x" * 9000) for number in range(200)]
    lines = lines_of(
        ToolUse("a", RUN, f"curl {SECRET}"),
        ToolUse("b", "read", SECRET),
        *unanswered,
        ToolResult("a", "late"),
    )

    assert lines[:2] == ["$ curl [redacted]", "> read [redacted]"]
    assert len(lines) == 202 and max(map(len, lines)) < 310


def test_the_raw_stream_holds_no_secret_however_json_spells_it():
    harmless = r'{"text":"a\nb"}'

    assert redacted_line(harmless, redactor()) == harmless
    assert redacted_line(r'{"text":"very\/secret-\u0076alue"}', redactor()) == '{"text": "[redacted]"}'


def test_an_acp_call_that_comes_whole_and_a_codex_patch():
    def entries(kind, event):
        return adapter_for(AgentCall(kind, (kind,), Role.IMPLEMENT, "", "o/n"), {}).feed(json.dumps(event))

    call = {
        "toolCallId": "1",
        "title": "Fix",
        "kind": "edit",
        "content": [{"type": "diff", "path": "/tree/a"}],
    }
    patch = {"id": "1", "type": "file_change", "changes": [{"path": "/tree/a"}], "status": "completed"}

    acp = entries("acp", {"update": {"sessionUpdate": "tool_call", "status": "completed", **call}})
    assert (
        lines_of(*acp)
        == lines_of(*entries("codex", {"type": "item.completed", "item": patch}))
        == ["> edit a"]
    )
