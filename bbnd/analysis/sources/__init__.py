"""Sources: finding and measuring them."""
