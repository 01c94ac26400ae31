"""A job's life, with no database and no network.

`plan.py` takes a spec through these stages, once each and in this order:

    encoding   builds U from the problem, for each number of bits that is worth trying
    state      finds the weights of U's levels in the start state
    price      makes the task: each bit's price and noise, by the tariff or the job's options
    strategy   chooses the strategy, and forecasts its cost and its failure
    document   writes the plan
    warnings   adds what to know before spending

A planned job is run by `rounds` and ends in `result`. `sharing` puts the rounds of several jobs in
one submission, and `export` writes circuits as text. `echo` tells whether a problem is still read
as it was planned. A problem whose energy is a constant skips every stage, by `exact`.
"""
