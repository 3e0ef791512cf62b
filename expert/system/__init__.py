"""What the rest asks of the machine: the home folder, durable files, logs and progress."""
