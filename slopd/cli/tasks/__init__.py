"""The commands' names, flags and help: one module for each heading of `slopd --help`.

To add a command, write its function in one of them, under `@task.command(EXAMPLE, ...)`. It imports what it
needs when it runs, which keeps `--help` quick.
"""
