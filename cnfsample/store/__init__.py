"""Saved samplers: explicit codecs that validate what they read. `formats/archive.py` describes the container.

In its content, numbers, strings, lists and null stand for themselves. Every object has one key, which says what it is:

    array                   a position in the container's arrays
    integers                a shape and a flat list, for an array of integers of any size
    hex                     an integer of 2**53 or more in size, as Python's `hex` writes it
    fraction                a numerator and a denominator
    tuple, dict, dtype      a list of items; a list of pairs; a numpy type's name
    a record's name         an object of its members

These are the records. The modules here list their members, and `tests/fixtures` has each version.

    record                  since  what it holds
    task                    1      the problem as a `cnf` or a `model`, and its `layout` or `cnf-layout` of `field`s;
                                   in version 1 a model is its `cnf`, with a `decoder` of `column`s and `domain`s
    product                 1      independent samplers, and the columns that each fills
    decoded                 1      a sampler of a formula, and its decoder
    loose, unconstrained    1      variables that are fixed or free
    listed, listed-values   1      all solutions of a formula; of a model
    compiled                1      a d-DNNF `circuit`, and weights
    rejecting               1      a formula, and a sampler of its relaxation
    unigen                  1      a formula, its independent support, and the number of XORs
    buckets                 1      a `network` of `factor`s, its `ordering`, and a `bucket` of `conditional` tables
                                   for each variable
    model                   2      nodes as [operator, earlier nodes, data]; the shown variables, constraints and
                                   weights by node
    boxes                   2      a `model` and a seed, from which the cover grows again
    rejection, particles    2      a `model`, a seed, and a budget or a bias; opening prepares it again
    cubes                   2      a formula, `circuit`s, each cube's literals, and each cube's circuit
    walk                    3      a `model`, a seed, and whether a heuristic result will do; opening runs the pilot
    netlist                 4      a formula and a seed; opening finds its gates again
    extended                4      a sampler of a presolved formula, the formula, and the `gate`s that give the rest
    restored                4      a sampler of a presolved model, the `model`, and nodes that give its shown variables
    as-bits                 4      a sampler of a formula's clauses as a model

Later versions also add members. Version 2 adds `multiplier` to `cnf`, `divisors` to `task`, and `absent`, `strings`
and `path` to `field`. Version 3 adds `is_list` to `field`, and gives a feature model its clauses as a `cnf` beside a
`layout`. Version 4 adds `presolved` to `rejection`, `particles` and `walk`; without it their model is presolved on
opening. Version 5 adds `scale` to `field`, as in a map, so that dates, times, decimals and PICT's parameters keep their
types.
"""
