//! The checks that several methods share: completing a login, re-authentication, passwords, codes and WebAuthn.
