"""Documents as people read them, for the commands, the export and notebooks alike."""
