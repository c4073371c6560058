"""What snsbins adds to the paper. It builds on `estimation`, which imports none of it.

models/          logit, probit, Poisson, quantiles and the spread, each reduced to least squares
finite_sample/   what `small_sample=True` adds: the smooth band and the finite-sample corrections
contrasts/       the default tests, and differences of curves
jumps/           the jump at a cutoff
"""
