"""From the files that people have to nights with an owner and a date. All guessing is here."""
