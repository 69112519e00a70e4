"""What the visitor of the demo sees, in a window or in the terminal."""
