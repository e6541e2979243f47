"""The regression's stimulus and bins for `walsh`, in any layout and depth that a core takes.

`content` makes pictures and `clips` strings them together. `streams` has what only a decoder can be given. `bins` lists
the bins of a frame's fields, and says which a frame hits.
"""
