"""The bin contests: their rules, targets and submissions, scored and combined."""
