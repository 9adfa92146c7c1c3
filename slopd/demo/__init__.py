"""The practice forge and the sample project that the demo runs on it."""
