"""slopd turns labelled issues into safely merged pull requests."""
