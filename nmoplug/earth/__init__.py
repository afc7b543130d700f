"""From many gathers to one earth."""
