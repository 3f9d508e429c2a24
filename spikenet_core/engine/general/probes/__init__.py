"""Recordings other than spikes. `observe` belongs to the kernel."""
