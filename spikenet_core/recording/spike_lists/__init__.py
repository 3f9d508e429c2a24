"""Spikes that were not simulated here, from a list of times and neurons to the contents of a recording.

Each source gives `Spikes`, and `building.on_steps` checks them and puts them on a grid of steps.
"""
