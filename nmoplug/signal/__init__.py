"""Traces as signals: reading between samples, filters, gains and mutes."""
