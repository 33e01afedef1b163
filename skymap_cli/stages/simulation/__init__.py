"""The parts of a simulated observation: the path, the sources and the contaminants."""
