"""The operating system: the home folder, durable files, logs and progress."""
