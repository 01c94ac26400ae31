"""A job's life, with no database and no network.

To plan: `prepare` puts the problem on a backend, `price` makes the task, `options` and `machine`
settle each bit's price and noise, `draft` adds a strategy's forecast, `precision` picks among
drafts, and `plan` writes the document and the `course`. To run: `rounds`, then `result`.
"""
