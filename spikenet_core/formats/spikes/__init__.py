"""Files that list spikes: tables, and NEST's output. `network/spike_lists/` makes recordings of their rows."""
