"""A job's life, a file a stage: prepare, price, plan, rounds, result."""
