"""Intervals on the circle, which wrap through 0 where low > high."""


def width(interval):
    low, high = interval
    return high - low if high >= low else high - low + 1


def covers(interval, phase):
    return (phase - interval[0]) % 1 <= width(interval)
