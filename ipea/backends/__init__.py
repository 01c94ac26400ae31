"""Where rounds run: simulators and paid providers."""
