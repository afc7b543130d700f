"""Lateral changes of velocity, as the relief of the horizons shows them: docs/corrections.md."""
