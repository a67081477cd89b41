"""How well each place was observed."""
