"""The problems that health can report."""

# fmt: off
PROBLEMS = (
    "source_recovering", "samples_lost", "falling_behind", "clock_unset", "rotation_reversed",
    "restart_needed", "reload_refused", "disk_low", "disk_full", "disk_read_only", "disk_error",
    "disk_slow", "journal_corrupt", "journal_restored", "totals_left_behind", "capture_failed",
    "broker_unreachable", "login_refused", "tls_mismatch", "publish_refused", "subscription_refused",
    "notify_undelivered", "mqtt_failed", "notify_failed", "web_failed", "modbus_failed", "modbus_slow",
    "mqtt_slow", "notify_slow", "web_slow",
)
"""The words of `problems`, which alarm rules may watch."""
# fmt: on
