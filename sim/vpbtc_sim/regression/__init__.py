"""Seeded random runs of the cores against the golden model, and the functional coverage of those that matched.

`content` makes pictures, and `clips` strings them together. `walsh` has the same for that mode, and `recipes` chooses
between the two. `encoder` and `decoder` turn clips and faults into scenarios, `suite` lists those of one seed, and
`shards` runs them. `sampling` says which bins of `coverage` a run hit.
"""
