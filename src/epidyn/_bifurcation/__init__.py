"""How equilibria move, appear and change their stability as one input changes."""
