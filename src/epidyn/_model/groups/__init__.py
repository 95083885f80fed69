"""A model that is written once for all the members of its groups.

A `Grouping` holds its statements with their indices, in the nodes of `indices`. Two ways lead on from there:

- `written` gives each member a statement of its own, on first use. So every part of epidyn can treat a small model.
- `expansion` inlines the named expressions and keeps the indices. `frames` says which members a loop must visit, and
  `arrays` computes with all of them at once. That is how a large model is run and analysed.
"""
