"""What `small_sample=True` adds to the paper, whose normal approximation needs much data in a bin.

joined_band, wide_bins, abrupt_steps   the default band; its bins in a long tail; jumps it misses
effective_size                         how much information the rows hold
clusters, movers                       where those, and not rows, carry the curve
approximations                         from a fit to its `Inference`, with the right one of these:
student, shares                        limits by Student's t and skewness; those near a bound
calibration, row_influence             the variance and degrees of freedom behind those
"""
