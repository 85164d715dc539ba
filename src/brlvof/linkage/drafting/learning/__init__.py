"""Which columns correspond and how to compare them, learnt from a trial linkage. docs/drafts.md has the method."""
