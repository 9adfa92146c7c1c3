"""The daily digest. It is an event, so it reaches the targets as any alert does."""

from slopd import views
from slopd.daemon.core.context import Context
from slopd.rules.people.digest import next_sent
from slopd.views import digest, digest_text


def send_digest(context: Context) -> None:
    """Any thread may call this."""
    store, at = context.store, context.settings.notify.digest
    if at is None or context.clock.has_jumped:
        return
    with store.transaction():
        last, now = store.memos.digest.get(), context.clock.now()
        sent, since = next_sent(at, last, now)
        if sent != last:
            store.memos.digest.put(sent)
        if since:
            view = context.redact.deep(digest.digest(store, views.status(context.home, store), since, now))
            period, lines = {key: view[key] for key in ("since", "until")}, digest_text.for_alert(view)
            store.events.add("daemon.digest", digest_text.headline(view), lines=lines, **period)
    if since:
        context.wake()
