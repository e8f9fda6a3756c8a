"""The answers to the routes that app.py lists."""
