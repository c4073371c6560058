"""The default tests, by contrasts of means over blocks of x.

A derivative fitted on a few bins takes its own bias for a violation. Means of blocks of bins have
no such bias: those of a monotone curve are monotone, and those of a convex curve convex.

shapes        the means of bins, the contrasts for each null, and the test of the most extreme
gaps          the gap between two curves, and the test that it is zero
differences   that gap as a curve of its own; a curve less its value at a reference
"""
