"""Files in and out: RSF, SEG-Y, SU, tables and model files."""
