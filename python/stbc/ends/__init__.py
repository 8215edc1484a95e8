"""Where samples go to and come from. USRPs and recordings look alike from here."""
