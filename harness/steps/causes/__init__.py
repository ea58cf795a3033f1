"""The known mistakes of the steps that have many. Each file has the name of its step."""
