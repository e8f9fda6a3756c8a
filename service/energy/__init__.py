"""Energy, demand and tariffs, from stored records."""
