"""The servers that hold repositories, behind one protocol."""
