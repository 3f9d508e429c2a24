"""Populations. `blocks`, `draws` and `spikes` belong to the kernel, and the other modules lay its memory out."""
