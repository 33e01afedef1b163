"""The telescopes' own formats, one a file, all read into a `RawObservation`."""
