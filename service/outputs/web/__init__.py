"""The page and its API. Only `server`, `feed` and `view` are loaded before the first connection."""
