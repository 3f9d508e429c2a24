"""Machine code for what differs between models: `routine` describes it, `emit` writes it, `code` keeps it.

The kernels are compiled once, and call this code by its address. It is written as LLVM instructions,
straight from expressions, which takes a fraction of a second and involves no Python source.
"""
