"""What a cued session shows: a window in a process of its own, and the same in the terminal."""
