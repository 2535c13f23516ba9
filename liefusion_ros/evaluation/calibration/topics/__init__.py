"""What each topic is: its role, its units and its axes."""
