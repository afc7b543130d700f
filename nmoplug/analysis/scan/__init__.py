"""The compiled velocity scan behind `sector_semblance`."""
