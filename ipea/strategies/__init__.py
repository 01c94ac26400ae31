"""The rules that choose the next round from those measured so far."""
