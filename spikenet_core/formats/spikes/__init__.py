"""Files that list spikes: tables, and NEST's output. `recording/spike_lists/` makes recordings of their rows."""
