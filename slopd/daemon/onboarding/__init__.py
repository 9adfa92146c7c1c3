"""What `slopd init` finds out, and the files that it writes."""
