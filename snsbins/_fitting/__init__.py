"""From samples and options to estimates: which bins, which fits, and what must be said of them.

estimate           every curve of a call, step by step. Start here
fitted_curve       the `Estimate` that it returns for each
setup              all that is settled about a curve before its bins
adjustment         the controls that can stay
residualizing      the other tools' adjustment, for comparison
evaluation_point   where the controls and fixed effects are held
bins, band_bins    the dots' bins, and the band's own
contradictions     finer bins for the band, where the dots contradict it
splitting          how wide bins are split
splines            the fits on those bins, and the one that is drawn
overlay, limits    the parametric fit; the confidence band and intervals
diagnostics        the checks that only warn
jumps              the jump at each cutoff
fitted_values      values and confidence limits in the units of y
shape_tests        the fits behind `test`
joint              the groups in one regression, for `same_controls`
comparison         curves set against each other, and `compare`
differences        `difference`, from the gap on the grid of `gap_grid`
relative, ranges   `relative_to`; averages and tests within a range of x
heatmap            means in cells of two binned variables

A step that has something to tell the user returns its `notes`, which the call gives as one warning.
"""
