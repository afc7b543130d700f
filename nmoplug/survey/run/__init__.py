"""From gathers to the answer in one run, which decides for itself and can be resumed."""
