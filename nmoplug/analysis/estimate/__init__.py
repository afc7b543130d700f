"""NMO ellipses with errors, from all the traces of a gather at once.

`panel` prepares the gather; `search` and `align` are the compiled core; `events` finds one event
with them and `verdict` judges it; `sampled` chooses events along the trace; `errors` gives their
covariance; and `estimator` puts it all together.
"""
