"""The catalogue of a tiled field: one machine's finder, on each tile with a halo and on an overview of them all."""
