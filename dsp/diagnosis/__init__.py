"""What an event says of its cause and of the site: the `diagnosis` record."""
