"""slopd turns labelled GitHub issues into safely merged pull requests."""
