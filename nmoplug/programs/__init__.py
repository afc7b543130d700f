"""The sf programs. Each reads, calls the core and writes."""
