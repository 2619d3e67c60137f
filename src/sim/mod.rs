//! Error-rate and link experiments.
