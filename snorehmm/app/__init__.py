"""`snorehmm app`: a journal, served to the household's browsers. It needs the extra ``app``."""
