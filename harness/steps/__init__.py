"""One file per step of a method: its definition, its check and its likely causes."""
