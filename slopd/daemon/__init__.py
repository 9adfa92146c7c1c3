"""Boot, the cycle, and performing what the rules decide."""
