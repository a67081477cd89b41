"""``python -m bbnd``."""

from bbnd.cli.main import launch

if __name__ == "__main__":
    launch()
