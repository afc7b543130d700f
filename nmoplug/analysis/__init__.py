"""From gathers to ellipses: binning, semblance, picking, estimation, NMO. Touches no file."""
