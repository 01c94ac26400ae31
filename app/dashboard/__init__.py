"""The dashboard and the API's reference page, served from the package."""

from fastapi import FastAPI


def install(app: FastAPI) -> None:
    """Add the pages' routes."""
