"""The unknown layers, and their moveout."""
