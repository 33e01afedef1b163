"""What the developers run. Nothing here is installed."""
