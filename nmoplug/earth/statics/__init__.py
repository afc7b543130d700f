"""Surface-consistent residual statics: one delay for each source and each receiver."""
