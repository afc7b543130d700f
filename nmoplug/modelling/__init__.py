"""From a model to ellipses and traces: media, rays, synthetics. Touches no file."""
