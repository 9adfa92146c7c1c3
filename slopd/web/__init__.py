"""The board, the API and webhooks. No rules."""
