"""What the functions of `pqmeter` do: the commands' work, with Python's arguments and exceptions."""
