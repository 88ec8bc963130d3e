"""SigMF and raw samples, in and out."""
