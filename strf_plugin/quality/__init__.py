"""One receiver's data, judged alone: sampling, slips, multipath, the sky and a verdict."""
