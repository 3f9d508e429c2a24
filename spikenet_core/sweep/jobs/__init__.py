"""Which runs are still to do, how they are shared out among jobs, and what a job does with them."""
