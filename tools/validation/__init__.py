"""The paper's experiments, repeated. `python -m tools.validation` runs them."""
