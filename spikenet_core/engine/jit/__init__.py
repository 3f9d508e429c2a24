"""What kernels are written with: the compiler and its cache, vectors, tables, flat memory and random numbers."""

from spikenet_core.engine.jit.compiling import call_python, inline, kernel, on_demand

__all__ = ["call_python", "inline", "kernel", "on_demand"]
