"""One module for each measure; its name is the argument that chooses it."""
