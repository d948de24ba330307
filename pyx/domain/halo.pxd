cpdef enum:
    FREEDOMS = 5  # of a rod: three of translation, and two of rotation since its spin has no effect
