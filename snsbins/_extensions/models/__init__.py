"""Beyond means: Cattaneo, Crump, Farrell and Feng, "Nonlinear Binscatter Methods".

model                        what a `Model` offers, and that of means
links, families, averaging   logit, probit and Poisson; their average prediction
quantiles, sparsity          quantiles; the density in their sandwich
spread                       how y varies within bins
"""
