"""The patterns by which a branch's rule names its required checks."""

import re

_TOKEN = re.compile(r"\\.|\[!?[^\]]+\]|.", re.DOTALL)


def escaped(name: str) -> str:
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", name)


def as_regex(glob: str) -> str:
    """`*` also crosses `/`. A malformed one stands for itself, so that it requires something."""
    parts, depth = [], 0
    for token in _TOKEN.findall(re.sub(r"(?<!\\)\*+", "*", glob)):
        if token[0] == "[" and len(token) > 1:
            negated, members = token[1] == "!", token[1:-1].removeprefix("!")
            parts.append(f"[{'^' * negated}{'-'.join(map(re.escape, members.split('-')))}]")
        elif token == "{" or (depth and token in ",}"):
            depth += {"{": 1, "}": -1}.get(token, 0)
            parts.append({"{": "(?:", ",": "|", "}": ")"}[token])
        else:
            parts.append({"*": ".*", "?": "."}.get(token) or re.escape(token[-1]))
    try:
        return re.compile(f"(?s:{''.join(parts)})").pattern
    except re.error:
        return re.escape(glob)
