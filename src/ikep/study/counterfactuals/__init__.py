"""Will the countries stay? Each question plays a pool again under other conditions."""
