"""The states at which a model rests, in numbers and in closed form."""
