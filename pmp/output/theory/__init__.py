"""What is shown of a problem's mathematics: its statement, its conditions, and those with a solution's numbers in them.

This is the one part of `output` that imports `symbolic` and reads cases. It is imported only when it is needed.
"""
