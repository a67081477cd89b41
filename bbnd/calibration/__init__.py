"""From `false_alarm` to a threshold: noise, tables and simulation."""
