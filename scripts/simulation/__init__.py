"""The simulation: the real daemon on the practice forge, stepped by hand, under seeded random acts.

An episode is random settings and 16 cycles of acts by people, bots, the operator, agents and faults. An act
comes between two cycles, while slopd is down, or before one of its requests. Then the faults cease, and a
person does whatever slopd asks until all is at rest. Only acts that took effect count. An episode that breaks
a rule of `judge` is shrunk, and written to a file for `--replay`. The default seeds were not used in
development.

A command binds slopd at once. An act on the forge binds a merge if it came before slopd's last look began,
and the start of a run if it came before a cycle that no fault disturbed.

It leaves to scenario tests: two acts in one second, races between threads, the command line's parsing and the
board's server, several repositories, GitHub's merge queue, a force-pushed or renamed base, a change of
account, routines, hosts, the proof, the sandbox, submodules and LFS. A kill is an exception at a request.
"""
