"""Many series whose means follow their own past and that of their neighbours."""
