"""Option prices, Greeks and implied volatilities, from arrays. `options` is the way in."""
