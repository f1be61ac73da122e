def reference():
    pass
