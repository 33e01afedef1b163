"""Our own files, and the streams that carry them."""
