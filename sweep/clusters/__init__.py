"""Where the workers come from: this machine, a running scheduler, or a batch system."""
