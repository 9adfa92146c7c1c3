"""The commands. They wire the floors together and hold no rules."""
