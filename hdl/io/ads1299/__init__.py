"""Texas Instruments' ADS1299, and its 4- and 6-channel versions."""
