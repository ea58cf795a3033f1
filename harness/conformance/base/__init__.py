"""What the files of `functions/` share."""
