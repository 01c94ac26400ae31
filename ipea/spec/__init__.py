"""What comes in: a job as its user writes it, checked for shape and range."""
