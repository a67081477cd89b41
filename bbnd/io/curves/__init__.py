"""Tables that hold a light curve."""
