"""What to write here in place of another tool's keywords. The tests run each `name=value`."""

from __future__ import annotations

from collections.abc import Iterable

from .._messages import suggest

MIN_KEYWORD_CLOSENESS = 0.75  # a slip of the pen; less alike, and it is another word
NOT_OFFERED = "It is not offered"
ELSEWHERE = {
    # matplotlib
    "alpha s linewidth linewidths lw zorder edgecolor markersize linestyle ls": (
        "Give it to one layer: scatter_kws={{{name!r}: ...}}, or `line_kws` or `band_kws`."
    ),
    "title xlabel ylabel xlim ylim": "Set it on what a plot returns: .set({name}=...).",
    "yscale": "For a log axis of y write logy=True, which fits log y.",
    # seaborn's regplot
    "estimator x_estimator medians statistic": (
        "The default is the mean; for medians write quantile=0.5, for the standard deviation "
        'spread="sd", and find the counts in .dots.'
    ),
    "nq nquantiles num_bins x_bins": "For a number of bins, write bins=20.",
    "errorbar cb x_ci": (
        'Use `ci`: write ci="ordinary" for the usual interval of each dot, ci="se" for its '
        'standard error, or spread="sd" for the standard deviation.'
    ),
    "fit_reg": 'For a regression line write overlay=1, or ci="overlay" to get its band too.',
    "order polyreg linetype": "For a straight or a quadratic fit, write overlay=1 or overlay=2.",
    "logistic": 'Write family="logit".',
    "lowess": "For a smooth curve through the bins, write line=2.",
    "robust": "For a fit that resists outliers, write quantile=0.5.",
    "w covariates x_partial y_partial": 'Covariates go in `controls`, as in controls=["age"].',
    "units": 'For repeated observations of the same units, write cluster="unit".',
    "n_boot": f"{NOT_OFFERED}, since the intervals need no bootstrap.",
    "dropna": f"{NOT_OFFERED}, since rows with missing values are always dropped.",
    "x_jitter y_jitter": f"{NOT_OFFERED}; to see the rows behind the dots, write raw=True.",
    # seaborn's lineplot and scatterplot
    "by": 'For a curve for each group, write hue="group".',
    "style style_order markers": 'For a marker by group, write hue="group", marker=["o", "s"].',
    "dashes": 'For dashes by group, write hue="group", line_kws={{"linestyle": ["-", ":"]}}.',
    "size sizes size_order size_norm": "To size each dot by its bin's weight, write sized=True.",
    "hue_norm": f'{NOT_OFFERED}; to set the colours, write hue="group", palette=["black", "red"].',
    "orient": f"{NOT_OFFERED}: x is always the binned variable, so swap the names of x and y.",
    "sort": f"{NOT_OFFERED}, since the dots are always in the order of x.",
    "err_style": 'For bars write ci="pointwise", and for a band ci="band".',
    "err_kws": 'Write band_kws={{"alpha": 0.1}} for the band, or interval_kws={{"lw": 2}}.',
    # seaborn's histplot, and SciPy's binned_statistic
    "binwidth": 'For bins of equal width write binning="uniform", or give edges: bins=[0, 0.5, 1].',
    "binrange range": "To bin only a range of x, give the edges, as in bins=[0, 0.5, 1].",
    "discrete": 'For a dot at each value of x, write bins="unique".',
    "common_bins": 'To give every group the same bins, write hue="group", same_bins=True.',
    "log_scale": "For log axes write logx=True or logy=True, which fit in logs.",
    "stat cumulative common_norm multiple element fill shrink kde kde_kws": (
        f"{NOT_OFFERED}; for a histogram of x under the dots, write marginal=True."
    ),
    "thresh pthresh pmax cbar cbar_ax cbar_kws": (
        f"{NOT_OFFERED}; for means in the cells of two variables, use binheatmap."
    ),
    "values": 'The outcome is y, as in y="score".',
    "col row col_wrap height aspect": "For facets, use binscattergrid.",
    # Stata and binsreg
    "rd cutoff": "For a discontinuity, give its value of x in `cutoffs`, as in cutoffs=0.5.",
    "fe fixed_effects": 'Fixed effects go in `absorb`, as in absorb="unit".',
}
OF_A_PICTURE = (
    "ax color palette hue_order marker label legend scatter raw truncate annotate marginal sized "
    "xscale scatter_kws line_kws band_kws interval_kws spread_kws overlay_kws"
)


def check_keywords(function: str, given: Iterable[str], known: list[str]) -> None:
    for name in (name for name in given if name not in known):
        hints = (
            hint.format(name=name) for names, hint in ELSEWHERE.items() if name in names.split()
        )
        hint = next(hints, suggest(name, known, MIN_KEYWORD_CLOSENESS))
        if name == "ax" or (function == "binscatter" and name in OF_A_PICTURE.split()):
            hint = "It is for a picture, which binscatterplot draws, as does a result's .plot()."
        elif "_kws" in hint and "scatter_kws" not in known:
            hint = suggest(name, known, MIN_KEYWORD_CLOSENESS)
        raise TypeError(f"{function}() has no keyword {name!r}. {hint}")


def check_positions(function: str, given: tuple) -> None:
    """Only `data` goes by position, but other packages take a formula or names so."""
    if given and isinstance(given[0], str) and "~" in given[0]:
        y, right = (part.strip() for part in given[0].split("~", 1))
        x, *controls = (part.strip() for part in right.split("|")[0].split("+"))
        more = f", controls={controls}" if controls else ""
        if "|" in right:
            more += f", absorb={[part.strip() for part in right.split('|')[1].split('+')]}"
        raise TypeError(f"Formulas are not read. Write {function}(df, x={x!r}, y={y!r}{more}).")
    if len(given) > 1:
        names = [repr(name) if isinstance(name, str) else "..." for name in (*given[1:3], None)]
        raise TypeError(
            f"Give the columns by keyword: {function}(df, x={names[0]}, y={names[1]}), where x is "
            "the variable to bin."
        )
