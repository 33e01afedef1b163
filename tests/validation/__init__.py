"""The paper's experiments, repeated. `python -m tests.validation` runs them."""
