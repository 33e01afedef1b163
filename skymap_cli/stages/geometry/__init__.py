"""Scans, tracks, outlines and gaps, which several stages use."""
