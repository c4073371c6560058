"""From samples and options to estimates: which bins, which fits, and what must be said of them.

estimate                   every curve of a call, step by step. Start here
setup                      all that is settled about a curve before its bins
adjustment, identification the controls that can stay
residualizing              the other tools' adjustment, for comparison
evaluation_point           where the controls and effects are held
bins, bin_count            the dots' bins, top to bottom; the count that minimizes the IMSE
derivative_bins, band_bins where a derivative needs more; the band's own
splines, dots              the fits on those bins; the one that is drawn
overlay, limits            the parametric fit; the band and intervals
jumps                      the jump at each cutoff
units, readings            from the scale of a fit to that of y; values and limits on that scale
shape_tests, group_tests   the fits behind `test` and `compare`
differences                between two groups, and from a reference value of x
heatmap                    means in cells of two binned variables

A step that has something to tell the user returns its `notes`, which the call gives as one warning.
"""
