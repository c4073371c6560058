"""From the user's data to clean, sorted samples. All input is read and checked here.

read           the way in
columns        find the columns and vectors a call names
other_frames   columns of Polars, Arrow and DuckDB
values         turn one column into numbers or labels
axis           the scale of x: plain, logarithmic, dates or durations
table          the usable rows of one frame or partition, and why others are dropped
summary        what must be known of all rows before they can be centred and coded
study          the samples of a call, one for each curve
lazy/          the same from a Dask frame, or from a query that is too large for memory
"""
