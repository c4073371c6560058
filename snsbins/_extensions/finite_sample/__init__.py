"""What `small_sample=True` adds to the paper, whose normal approximation needs much data in a bin.

smooth_band      the default band
effective_size   the effective sample size, in rows, clusters or levels within which x varies
approximations   from a fit to its `Inference`, with confidence limits that suit it
student          confidence limits from Student's t and the skewness
corrections      the variance and degrees of freedom behind those
"""
