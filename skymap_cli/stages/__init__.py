"""The science: plain functions from data to data."""
