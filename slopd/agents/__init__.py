"""One adapter per coding agent, and the prompts they are given."""
