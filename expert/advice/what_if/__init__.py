"""What-if: how the outputs follow a change of the inputs."""
