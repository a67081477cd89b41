"""An observation in two or more dimensions: its maps, its field of view and its live time."""
