"""Evidence about a solution that does not depend on how it was found."""
