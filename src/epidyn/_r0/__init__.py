"""The basic reproduction number: its matrices, its value and its formula."""
