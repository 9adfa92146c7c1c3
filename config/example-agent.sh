#!/bin/sh
# An agent without a model, for trying slopd out. `slopd docs agent-protocol` says what an agent gets and prints.
# It answers every issue with a note, approves every review, and can repair nothing.
set -eu
prompt=$(cat)

case $SLOPD_ROLE in
implement)
    mkdir -p notes
    echo "A note for issue $SLOPD_ISSUE." >"notes/$SLOPD_ISSUE.md"
    # The test of the practice repository rejects this word, so an issue that asks for it fails.
    case $prompt in *FIXME*) echo "FIXME: finish it." >>"notes/$SLOPD_ISSUE.md" ;; esac
    echo '{"title": "Add a note", "summary": "Adds a note for the issue.", "cost_usd": 0}'
    ;;
review)
    echo '{"outcome": "approve", "summary": "It is a note.", "cost_usd": 0}'
    ;;
*)
    echo '{"outcome": "blocked", "summary": "I can only write notes.", "cost_usd": 0}'
    ;;
esac
