"""The part of the language that has groups: their declaration, subscripts and sums, and writing those back."""
