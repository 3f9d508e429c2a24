"""Sweeps: from a config to a plan, from the plan to runs, and from the runs to one dataset.

config/ → planning.py → plan.py → jobs/ → store/ → results/
"""
