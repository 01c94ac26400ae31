"""What the counts say about the phase, whichever strategy gathered them."""

from ipea.inference.phase import Inference, infer, likeliest

__all__ = ["Inference", "infer", "likeliest"]
