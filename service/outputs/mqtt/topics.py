"""The names of one meter's topics."""

ONLINE = b"online"
OFFLINE = b"offline"


class Topics:
    def __init__(self, meter: str) -> None:
        self._root = f"pqmeter/{meter}"
        self.everything = f"{self._root}/#"
        self.status = f"{self._root}/status"
        self.info = f"{self._root}/info"
        self.mode = f"{self._root}/mode"
        self.set_mode = f"{self._root}/mode/set"
        self.alarms = f"{self._root}/alarms"
        self.acknowledge = f"{self._root}/alarms/ack"
        self.reply = f"{self._root}/reply"
        self.request = f"{self._root}/backfill/request"
        self.health = f"{self._root}/health"

    def records(self, circuit: str, kind: str) -> str:
        """The meter's own records have no circuit, and no level for one."""
        return "/".join(filter(None, (self._root, circuit, kind)))

    def backfill(self, circuit: str, kind: str) -> str:
        return f"{self.records(circuit, kind)}/backfill"
