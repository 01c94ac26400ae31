"""The processes that carry jobs forward, one step at a time."""
