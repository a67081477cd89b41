"""The jobs: from an observation to a result that prints, plots and writes itself."""
