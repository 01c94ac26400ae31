"""The service, from a script."""

from ipea.client.service import DEFAULT_URL, Client

__all__ = ["DEFAULT_URL", "Client"]
