"""What makes the estimator fast. It holds no statistics.

rows, sorting, ranks    blocks of rows in the order of x, and exact quantiles out of memory
sums, levels            cross-products by bin, and by level of a fixed effect or cluster
design, tall, linear    sparse rows of coefficients; sparse products; matrices that may be singular
absorption, gradients   the fixed-effects solver
suprema                 draws of the supremum of a Gaussian process
threads, blas           the cores
lockstep, progress      passes shared by several curves, and the status line
"""
