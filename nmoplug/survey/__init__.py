"""Running one job over every gather of a survey: threads, Dask, checkpoints, progress."""
