"""A model frozen at one time, and its slopes, totals and linear terms: what every analysis starts from."""
