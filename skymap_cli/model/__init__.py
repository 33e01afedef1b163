"""The data that the stages pass along, and the facts about sky and telescopes."""
