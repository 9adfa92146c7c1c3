"""Validated settings. Import from the modules themselves: this one stays empty so that commands start fast."""
