"""What `scripts/bench` measures. Each module in `measures` has a `measure()` that yields figures.

A request is charged unless its reply is a 304. A GraphQL call counts as one, and git's transfers as none.
`idle`, `issue`, `queue` and `growth` step the clock 30 s a cycle, with the loop's wake-ups in between, and
have `setup`, `verify` and the review on. The figures go in docs/reference/figures.md.
"""
