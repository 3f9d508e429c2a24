"""Sweeps: from a config to a plan, from the plan to runs, and from the runs to one dataset.

config → plan → schedule (what is still to do, in batches) → generate → worker → collate → results
"""
