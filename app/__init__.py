"""The server: its API, store, dashboard and commands."""
