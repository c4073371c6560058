"""Beyond means: Cattaneo, Crump, Farrell and Feng, "Nonlinear Binscatter Methods".

model                             means, a family or a quantile: three objects with the same calls
model_fit                         the least-squares fit that each ends in
links, families, averaging        logit, probit and Poisson; their average prediction
quantiles, check_loss, sparsity   quantiles; their solver; the density in their sandwich
spread                            how y varies within bins
"""
