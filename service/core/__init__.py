"""What the daemon and its outputs share: records, the mode, commands and the latest values."""
