"""What a sweep may be asked: where the behaviour changes, which parameters fit, and which ones matter.

A search is a function of its settings and of its earlier rounds' results. So it keeps no state. It is played
from its start whenever it is planned, up to the first round with a run that is not done, and once more for its answer.
"""
