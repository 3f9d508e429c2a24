"""A config's keys, and how each section of it is read and checked. `planning.py` makes a plan of them."""

from spikenet_core.sweep.compat import moved

__getattr__ = moved.from_config_module
