"""The mathematics: arrays in, arrays out. No simulator, files, printing or plotting."""
