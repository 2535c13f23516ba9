"""Where each source is, in space and in time, and which of them disagree."""
