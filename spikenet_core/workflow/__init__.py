"""All that knows Snakemake's ways: what the rules ask for, what their scripts share, and starting a call.

Nothing here imports Snakemake. The rules hand over its `workflow` object, which only `host.py` looks into.
"""
