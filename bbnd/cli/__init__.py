"""The command line: arguments in, calls, output."""
