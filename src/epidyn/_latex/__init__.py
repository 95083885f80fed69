"""A manuscript's equations as a model. TeX is never run, and no other file is read.

`source` drops comments and expands `macros`. A `survey` finds the `passages` of mathematics, `tokens` reads each as
nodes, and `statements` cuts those at their relations. Some statements are `derivatives`, which make up `systems`. The
others, with the `tables`, are the `facts` from which `values` and definitions come. `expressions` and `names` write a
right side in the model language, `choices` keeps what was ambiguous, and `manuscript` puts the model together.
"""
