"""Green Bank's dishes: the 20 m and the 40-foot."""
