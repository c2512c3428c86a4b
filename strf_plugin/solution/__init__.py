"""The steps of one solution from RINEX, between the inputs and the result Dataset."""
