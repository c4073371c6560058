"""What `small_sample=True` adds to the paper, whose normal approximation needs much data in a bin.

joined_band      the default band
effective_size   how much information the rows, the clusters or the movers hold
approximations   from a fit to its `Inference`, with limits that suit it
student          limits by Student's t and skewness
calibration      the variance and degrees of freedom behind those
"""
