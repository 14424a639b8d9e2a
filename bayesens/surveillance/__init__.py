"""Weekly series, their baselines and revisions, and what was known of them on any day."""
