"""The ways by which records leave the meter, each behind one protocol."""
