"""Jobs that are written to a folder, answered elsewhere, and read back as an engine."""
