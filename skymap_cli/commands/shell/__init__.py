"""What the commands share: the entry point, their inputs and outputs, and what they say."""
