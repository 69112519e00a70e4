"""All that touches LSL or a clock."""
