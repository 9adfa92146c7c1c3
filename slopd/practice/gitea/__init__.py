"""A real Gitea to practise on."""
