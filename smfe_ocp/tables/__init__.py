"""Any table as people save it. What its columns mean is for others to say."""
