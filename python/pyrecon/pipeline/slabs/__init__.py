"""Jobs that are too large for the memory, a part at a time."""
