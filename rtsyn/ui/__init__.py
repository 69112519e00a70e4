"""The monitor, the cue window and the report."""
