"""What makes the estimator fast. It holds no statistics.

rows, sorting, ranks              blocks of rows in the order of x; exact quantiles out of memory
weighted_ranks                    weighted quantiles, likewise
sums, levels                      cross-products by bin, and by level of a fixed effect or cluster
design, level_matrices, linear    sparse rows of coefficients; sparse products; singular matrices
absorption, conjugate_gradients   the fixed-effects solver
suprema                           draws of the supremum of a Gaussian process
spool                             rows in temporary files
threads, blas                     the cores
shared_passes, progress           passes shared by several curves, and the status line
"""
