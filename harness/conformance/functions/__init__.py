"""One file per function: its definition, cases, check and causes. Each is found by itself."""
