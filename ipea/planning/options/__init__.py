"""Choosing each bit's option, a price and a noise, together with its shots."""
