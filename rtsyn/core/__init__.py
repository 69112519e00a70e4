"""The vocabulary that every floor shares: streams, chunks, recordings, cues and errors."""
