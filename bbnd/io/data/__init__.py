"""What `read` returns: tables and images, and what they say of the sky, time and energy."""
