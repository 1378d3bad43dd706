"""Tools that find out why a board is dark."""
