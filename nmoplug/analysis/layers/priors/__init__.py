"""What is believed of the layers before the data. Each prior is one term of the objective."""
