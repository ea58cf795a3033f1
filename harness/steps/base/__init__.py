"""What all steps share. pyproject.toml lists the modules that must run on Python 3.7."""
