"""The model that the Gauss-Newton steps begin with."""
