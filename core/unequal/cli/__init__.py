"""The command line. `app` declares it and imports little; the other modules do the work."""
