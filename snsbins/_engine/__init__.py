"""What makes the estimator fast. It holds no statistics.

rows             blocks of rows in the order of x, and passes over them
sorting, ranks   that order; exact quantiles of rows that are not in memory
spool            rows in temporary files
sums, levels     cross-products by bin, and by level of a fixed effect or cluster
linear           sparse combinations of coefficients; singular matrices
absorption       the fixed-effects solver
suprema          draws of the supremum of a Gaussian process
threads          the cores
progress         the status line
"""
