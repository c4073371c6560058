"""The jump at a cutoff: Calonico, Cattaneo and Titiunik (2014), through our least squares.

windows     local polynomials on the two sides of a cutoff, and the variance of a contrast of them
local_fit   the bias-corrected fit on each side, and how far it reaches
"""
