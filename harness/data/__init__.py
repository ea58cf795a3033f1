"""Recordings.

`sources.discover` lists the sessions in what a user gives. `readers/` has one file for each format,
and each gives runs. `assemble/` turns those into a `Session`, by the same steps for every format.
"""
