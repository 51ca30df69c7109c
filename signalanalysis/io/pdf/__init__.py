"""Vector ECG reports: from a page's lines and words to leads and printed values."""
