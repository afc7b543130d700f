"""Where things are: stations, superbins, and surfaces through scattered picks."""
