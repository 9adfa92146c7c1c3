"""Kills the daemon at its writes: at each once before it is sent, and then once after it has landed."""

from contextlib import suppress

from slopd.forges.client import ApiClient
from slopd.workspace import clone


class Killed(BaseException):
    pass


def kill_at_writes(patch, stage, *words):
    """Those that hold one of the words. Gives the list of them that the forge gets."""
    tried, landed = set(), []
    write, call, step = ApiClient._write, clone.call, stage.step

    def cut(name, send):
        if not any(word in name for word in words):
            return send()
        if name not in tried:
            tried.add(name)
            raise Killed
        result = send()
        landed.append(name)
        if landed.count(name) == 1:
            raise Killed
        return result

    def api(client, verb, url, body):
        return cut(f"{verb} {url} {body}", lambda: write(client, verb, url, body))

    def git(program, remote, command, *refs):
        if command[0] != "push" or f"{command} {refs}" in landed:  # pushing it again changes nothing
            return call(program, remote, command, *refs)
        return cut(f"{command} {refs}", lambda: call(program, remote, command, *refs))

    def step_or_die(times=1):
        for _ in range(times):
            with suppress(Killed):
                step()
                continue
            stage.await_runs()
            stage.stop()

    patch.setattr(ApiClient, "_write", api)
    patch.setattr(clone, "call", git)
    patch.setattr(stage, "step", step_or_die)
    return landed
