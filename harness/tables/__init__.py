"""The result files of each command: their names, their columns and the types of their cells."""
