"""Reading CSV, Excel and data frames: each becomes a Sheet, in which records are found."""
