"""The fault campaign: the real daemon on the practice forge, under seeded faults."""
