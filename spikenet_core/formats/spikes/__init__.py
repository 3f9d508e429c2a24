"""Spikes from elsewhere: arrays, tables and NEST's files.

Each reader gives `Spikes`, and `building.to_recording` checks them and puts them on a grid of steps.
"""
