"""The hashes that name runs. Finished sweeps are found by them, so no result here may ever change."""
