"""Clones, worktrees and branches."""
