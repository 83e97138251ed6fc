"""The work of one job: drawing instances, and simulating and measuring them."""
