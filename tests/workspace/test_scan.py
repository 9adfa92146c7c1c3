import base64
import json
import random
import textwrap

import pytest

from slopd.model.redact import Redactor
from slopd.workspace.scan import LARGEST_FILE, scan

SECRET = "practice/secret-0123456789"
HOLDS_SECRET = "The file file holds a secret that slopd knows."
HOLDS_KEY = ["file"]


def body(size=600, seed=1):
    return textwrap.fill(base64.b64encode(random.Random(seed).randbytes(size)).decode(), 64)


def armoured(kind, text):
    return f"-----BEGIN {kind}-----\n{text}\n-----END {kind}-----\n"


KEY = armoured("RSA PRIVATE KEY", body())
CONTENTS = {
    "secret": (f"key = {SECRET}", HOLDS_SECRET),
    "secret in a binary file": (f"\0\1{SECRET}\0", HOLDS_SECRET),
    **{
        f"secret in base64 after {n}": (
            base64.b64encode(f"{'=' * n}{SECRET}\n".encode()).decode(),
            HOLDS_SECRET,
        )
        for n in range(3)
    },
    "PEM": (KEY, HOLDS_KEY),
    "short PEM": (armoured("PRIVATE KEY", body(48)), HOLDS_KEY),
    "encrypted PEM": (
        armoured("EC PRIVATE KEY", f"Proc-Type: 4,ENCRYPTED\nDEK-Info: AES-128-CBC,00FF\n\n{body()}"),
        HOLDS_KEY,
    ),
    "OpenSSH with CRLF": (armoured("OPENSSH PRIVATE KEY", body()).replace("\n", "\r\n"), HOLDS_KEY),
    "PGP": (armoured("PGP PRIVATE KEY BLOCK", f"Version: 2\n\n{body()}"), HOLDS_KEY),
    "PuTTY": (f"PuTTY-User-Key-File-3: ssh-ed25519\nPrivate-Lines: 1\n{body(36)}\n", HOLDS_KEY),
    "key in JSON": (json.dumps({"private_key": KEY}), HOLDS_KEY),
    "key in code": ("\n".join(f'    b"{line}\\n"' for line in KEY.splitlines()), HOLDS_KEY),
    "mention": (f'if line == "-----BEGIN PRIVATE KEY-----":\n    return "{body(48)}"', None),
    "placeholder": (armoured("PRIVATE KEY", "X" * 64), None),
    "certificate": (armoured("CERTIFICATE", body()), None),
}


@pytest.fixture
def finding(clone, base):
    redact = Redactor()
    redact.learn([SECRET, armoured("PRIVATE KEY", body(seed=9))])

    def found(head, *published):
        leaks = scan(clone, head, published or [base], redact.forms)
        return leaks.fatal or [key.path for key in leaks.keys] or None

    return found


@pytest.mark.parametrize(("content", "expected"), CONTENTS.values(), ids=CONTENTS)
def test_content_counts_though_a_later_commit_removes_it(clone, base, finding, content, expected):
    def commit(parent, **files):
        blobs = {
            name: clone.git("hash-object", "-w", "--stdin", stdin=text.encode()).text
            for name, text in files.items()
        }
        rows = "".join(f"100644 blob {sha}\t{name}\n" for name, sha in blobs.items())
        return clone.commit(clone.git("mktree", stdin=rows.encode()).text, (parent,), "Change things")

    assert finding(commit(commit(base, a="first\n", empty="", file=content, z="last\n"))) == expected


def test_a_name_is_given_without_its_secret(receive, finding):
    head = receive(f"mkdir practice; touch '{SECRET}\n.txt'")
    assert finding(head) == "The file [redacted]?.txt has a secret that slopd knows in its name."
    assert finding(receive("echo edit | tee practice/*"), head) is None


def test_an_empty_directory_in_a_merge_has_a_name_too(clone, base, receive, finding):
    other = receive("touch other")
    tree = clone.git("mktree").text
    for name in reversed(SECRET.split("/")):
        tree = clone.git("mktree", stdin=f"040000 tree {tree}\t{name}\n".encode()).text
    assert "in its name" in finding(clone.commit(tree, (base, other), "Merge"))


def test_commit_messages(receive, finding):
    head = receive("touch a", message=f"Use {SECRET}")
    assert finding(head) == "A commit message holds a secret that slopd knows."
    assert finding(receive("touch b", message=f"Add\n\n{KEY}"), head) == [""]


def test_a_merge_answers_for_its_own_content_only(clone, base, receive, finding):
    theirs = receive(f"echo {SECRET} > theirs")
    ours = receive("touch ours", branch="topic", on=base)
    assert finding(clone.merge(ours, theirs, "Merge").commit, theirs) is None
    evil = receive(f"git merge -q --no-commit {theirs}; echo also {SECRET} > file", branch="topic")
    assert finding(evil, theirs) == HOLDS_SECRET


def test_what_was_published_already_stops_nothing(receive, finding):
    published = receive(f"echo '{KEY}{SECRET}' > file")
    assert finding(published, published, "1" * 40) is None
    assert finding(receive("mv file moved"), published) is None
    receive("echo edit >> file", branch="topic", on=published)
    assert finding(receive("echo again >> file", branch="topic"), published) is None
    another = receive(f"echo '{armoured('PRIVATE KEY', body(seed=2))}' >> file", branch="topic")
    assert finding(another, published) == HOLDS_KEY


def test_a_key_does_not_hide_a_later_secret(receive, finding):
    receive(f"echo '{KEY}' > first")
    assert finding(receive(f"echo {SECRET} > file")) == HOLDS_SECRET


def test_the_largest_file_passes(clone, base, finding):
    blob = clone.git("hash-object", "-w", "--stdin", stdin=bytes(LARGEST_FILE)).text
    tree = clone.git("mktree", stdin=f"100644 blob {blob}\tfile\n".encode()).text
    assert finding(clone.commit(tree, (base,), "Add a large file")) is None


def test_overlapping_secrets_leave_no_part():
    redact = Redactor()
    redact.learn(["first-shared", "shared-second"])
    assert redact("a first-shared-second, first-shared") == "a [redacted], [redacted]"
