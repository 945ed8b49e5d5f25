"""What each command does. Each module imports only what its command needs, and when it needs it."""
