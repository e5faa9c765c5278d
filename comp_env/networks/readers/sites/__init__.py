"""Site lists: real positions and azimuths, under the paper's propagation model."""
