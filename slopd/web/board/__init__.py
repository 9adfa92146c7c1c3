"""The board: pages rendered on the server, and kept live by one small script."""
