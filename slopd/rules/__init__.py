"""Every decision, as pure functions of facts, settings and the time."""
