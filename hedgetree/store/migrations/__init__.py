"""All that is known of earlier releases' formats. The rest of the program sees only today's.

`schema` brings the store's file up to date when it is first written. `runs` and `models` complete
what is read, and leave what was stored as it is.
"""
