"""Recordings: one `Session` type, one reader per format, and the simulator."""
