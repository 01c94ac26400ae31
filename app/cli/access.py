import typer

keys = typer.Typer()
projects = typer.Typer()
