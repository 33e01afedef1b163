"""The compiled inner loops, and the thread pool that runs them."""
