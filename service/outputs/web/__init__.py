"""The page and its API. The routes and their libraries are loaded at the first connection."""
