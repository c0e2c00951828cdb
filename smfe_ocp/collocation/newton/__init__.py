"""Newton's method on the collocation equations, with dense blocks in place of a general sparse solver."""
