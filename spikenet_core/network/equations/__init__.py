"""Neurons and synapses as equations: from their text to what one step computes.

The text is parsed into `Expression`s, which are data. The engine turns those into machine code.
"""
