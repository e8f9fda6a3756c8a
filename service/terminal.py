"""Tables and paragraphs as text for standard output."""

from rich.console import Console


class Printout(Console):
    """Keeps what is printed to it. Names come from files, so nothing in them is taken for markup."""

    def __init__(self) -> None:
        super().__init__(markup=False, highlight=False, emoji=False)
        self.begin_capture()

    def text(self) -> str:
        """Ends the printout. No line has spaces at its end."""
        return "".join(f"{line.rstrip()}\n" for line in self.end_capture().splitlines())
