"""What `scripts/bench` measures. Each module in `measures` has a `measure()` that yields figures."""
