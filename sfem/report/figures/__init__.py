"""The pictures. `sfem.plot` is their public face."""
