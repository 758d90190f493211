"""The noise model, the table of detectors, and estimation from the data."""
