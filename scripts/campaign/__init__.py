"""The fault campaign: what only a daemon in a process of its own can show.

Each trial runs it on the practice forge with an admin's token, a 200 ms cycle, no sandbox and a shell script
as the agent. The workload causes twelve kinds of write, and holds bait that the token could merge: red CI,
requested changes and a stale branch. Every run that writes adds a file to a ledger, by which lost work is
found, and leaves an orphan, by which survivors are. Two mutants show that those two counts can rise.

A trial also fails if a fault that it lay in wait with never struck. The seed fixes the choices but not the
scheduling of threads, so two runs of one seed differ a little. It does not cut the power.
"""
