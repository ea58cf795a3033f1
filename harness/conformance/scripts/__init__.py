"""The files of a failure: its case, a script that repeats it, and a bug report."""
