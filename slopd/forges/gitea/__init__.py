"""Gitea and Forgejo. Their API looks like GitHub's, and differs just where safety lies."""
