"""What appending observations and stacking maps need."""
