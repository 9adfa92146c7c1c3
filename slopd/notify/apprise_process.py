"""Sends one alert through Apprise, in a process of its own: Apprise is too heavy to keep in the daemon.

Standard input is a JSON object of `url`, `seconds` and, unless the URL is only to be checked, `alert`.
The exit code is the answer. Apprise's own messages may quote the URL, so only an HTTP status is printed.
"""

import gc
import io
import json
import logging
import os
import re
import signal
import sys

import apprise


def main() -> int:
    gc.disable()  # loading the plugins makes no garbage
    request = json.load(sys.stdin)
    signal.alarm(request["seconds"])  # in case the daemon is killed, and cannot end this process
    log = io.StringIO()
    logging.basicConfig(stream=log, level=logging.WARNING)
    apprise.NotificationManager().load_modules()  # type: ignore[no-untyped-call]
    gc.freeze()  # so that the exit does not search them, but still finds a service that has to sign out
    service = apprise.Apprise(asset=apprise.AppriseAsset(app_id="slopd", app_desc="slopd"))
    if not service.add(request["url"]):
        return os.EX_CONFIG
    alert = request.get("alert")
    if alert is None or service.notify(**alert, body_format=apprise.NotifyFormat.TEXT):
        return os.EX_OK
    if status := re.search(r"\berror=([1-5]\d\d)\b", log.getvalue()):
        print(status[1])
    return os.EX_UNAVAILABLE


if __name__ == "__main__":
    sys.exit(main())
