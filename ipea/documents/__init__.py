"""The documents that the service returns and the client reads."""
