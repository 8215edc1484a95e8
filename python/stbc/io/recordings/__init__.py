"""Files of samples: SigMF and raw."""
