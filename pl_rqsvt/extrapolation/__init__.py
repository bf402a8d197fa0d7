"""Richardson's weights, schedules and statistics. Nothing here imports PennyLane."""
