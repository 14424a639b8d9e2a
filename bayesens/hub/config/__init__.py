"""What a hub asks for: its tasks, due days, columns and derived targets."""
