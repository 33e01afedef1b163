"""The man page writer: `python -m tools.manual`."""
