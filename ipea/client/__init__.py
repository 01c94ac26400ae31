"""The service, from a script."""

from ipea.client.base import DEFAULT_URL
from ipea.client.service import Client

__all__ = ["DEFAULT_URL", "Client"]
