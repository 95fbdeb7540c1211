//! Turns a token, a JWT or an API key into a caller.
