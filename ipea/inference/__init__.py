"""What the counts say about the phase, whichever strategy gathered them."""

from ipea.inference.answer import Inference, infer

__all__ = ["Inference", "infer"]
