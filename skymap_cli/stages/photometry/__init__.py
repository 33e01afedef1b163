"""The parts of `phot` and `fluxcal`: apertures on the image, and beam fits on the samples."""
