"""The one problem that every objective comes down to, and the proof that it is solved."""
