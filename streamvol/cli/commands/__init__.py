"""One file for each command: its flags, turned into calls."""
