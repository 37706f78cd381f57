"""The multipoint boundary value problem of a sequence of arcs.

Each kind of junction has its conditions in a module of its own: `switch`, `contact`, `boundary`, `singular`, `event`
and `ends`. All take their jumps from `symbolic/junction_rule.py`.
"""
