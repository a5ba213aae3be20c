"""Open populations: survival, recruitment and trend, without space (`survival`) and with it (`secr-open`)."""
