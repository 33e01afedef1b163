"""Pictures of the data, from model objects to the bytes of a PNG or PDF file."""
