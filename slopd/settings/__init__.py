"""Validated settings. Import from the modules: this one stays empty so that commands start fast."""
